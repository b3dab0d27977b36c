"""`--record`, and `anc replay` and `anc compare` of what it wrote."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from anc_app.storage import calibrations
from tests.conftest import Anc

ROOT = Path(__file__).parents[2]
CHANGES = "6.3:c-scales=4", "6.4:memory=1", "6.5:eta=0.5", "6.6:control=off", "6.7:control=on", "6.8:bang"


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """A run's summary and its recording, at a control rate that is no whole number."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("run"))
        settings = "--taps", 96, "--limit", 0.8, *(f"--at={change}" for change in CHANGES)
        run = "simulate", "--no-gui", "--rate", 20_002, "--noise", "broadband", "--seconds", 9.5
        summary = Anc().json(*run, *settings, "--record")
        return summary, Path(summary["files"]["recording"]).resolve()


@pytest.fixture
def take(anc, simulated):
    return Path(shutil.copytree(simulated[1], "take"))


def changes(summary):
    return [(event["seconds"], event["text"]) for event in summary["events"] if event["kind"] == "command"]


def test_a_replay_needs_no_other_argument_and_repeats_the_run(anc, simulated, take):
    live, replay = simulated[0], anc.json("replay", take, "--out", "out")

    assert live["reduction_db"] > 15
    assert replay["recorded_reduction_db"] == live["estimated_reduction_db"]
    for key in ("reduction_db", "estimated_reduction_db"):
        assert replay[key] == pytest.approx(live["reduction_db"], abs=0.3)
    assert replay["report"]["predicted_reduction_db"] == pytest.approx(live["reduction_db"], abs=3)
    for key in ("taps", "limit", "eta", "memory_s", "fit_db", "warnings"):
        assert replay[key] == live[key]
    assert replay["control_started_s"] == pytest.approx(live["control_started_s"], abs=0.011)  # the same hop
    assert changes(replay) == changes(live)[:-1]
    drive, speaker = soundfile.read("out/drive.wav")[0], soundfile.read(take / "audio.wav")[0][:, 2]
    assert not drive[:30_000].any()
    assert np.std((drive - speaker)[-5000:]) < 0.05 * speaker[-5000:].std()


def test_a_filter_that_has_become_too_short_grows_with_no_gap_and_its_replay_follows(anc):
    rig = "--rate", 4000, "--latency-ms", 12, "--noise", "broadband", "--at=6:slip=-7"
    live = anc.json("simulate", "--no-gui", *rig, "--seconds", 18, "--record", "--out", "out")

    replay = anc.json("replay", live["files"]["recording"])

    (grown_s,) = (event["seconds"] for event in live["events"] if event["kind"] == "lengthened")
    around = slice(round(4000 * grown_s) - 400, round(4000 * grown_s) + 2000)
    noise, residual = soundfile.read("out/input.wav")[0][around, 1], soundfile.read("out/residual.wav")[0]
    assert residual[around].std() < 0.1 * noise.std()
    assert residual[-6000:-2000].std() < 0.8 * residual[around.start - 4000 : around.start].std()
    assert replay["taps"] == live["taps"] > 256
    assert replay["reduction_db"] == pytest.approx(live["reduction_db"], abs=2)


@pytest.mark.parametrize("change", ["--at=7:amplifier=6", "--at=7:listener=15", "--drift-ppm=100"])
def test_a_replay_follows_each_new_model_and_the_drift(anc, change):
    live = anc.json(
        "simulate", "--no-gui", "--rate", 4000, "--taps", 512, "--seconds", 20, change, "--record"
    )

    replay = anc.json("replay", live["files"]["recording"])

    assert ("measured" in str(live["events"])) == change.startswith("--at")
    assert (replay["state"], live["reduction_db"] > 25) == ("cancelling", True)
    assert replay["reduction_db"] == pytest.approx(live["estimated_reduction_db"], abs=2)


def test_flags_the_settings_file_and_at_each_beat_their_own_parameter(anc, take):
    Path("mine.toml").write_text("forgetting = 0.999\ntaps = 8")

    replay = anc.json("replay", take / "audio.wav", "--config", "mine.toml", "--taps", 16, "--c", 0.5)
    other = anc.json("replay", take, "--algorithm", "fxnlms", "--at", "0:control=on", "--at", "7:eta=0.2")

    assert [replay[key] for key in ("taps", "c", "forgetting", "limit")] == [16, 0.5, 0.999, 0.8]
    assert [text for _, text in changes(replay)] == ["eta=0.5", "control=off", "control=on"]
    assert (other["algorithm"], other["taps"]) == ("fxnlms", 96)
    assert [text for _, text in changes(other)] == [
        "control=on",
        "c-scales=4",
        "memory=1",
        "eta=0.5",
        "eta=0.2",
    ]


def test_an_automatic_length_beats_the_recorded_number(anc, take):
    Path("mine.toml").write_text('taps = "auto"')

    by_flag, by_file = (anc.json("replay", take, *w) for w in (["--taps", "auto"], ["--config", "mine.toml"]))

    assert by_flag["taps"] == by_file["taps"] >= 256
    assert by_flag["reduction_db"] > 15


def test_a_recording_too_short_for_a_report_still_gets_an_automatic_length(anc):
    replay = anc.json("replay", ROOT / "tests" / "storage" / "recording-v1", "--taps", "auto")

    assert replay["report"] is None
    assert replay["taps"] >= 256


def test_another_model_is_tried_against_the_recorded_speaker(anc, take):
    found = calibrations.load(take / "calibration-1.json")
    soundfile.write("m.wav", -found.model.secondary[0, 0], round(found.model.rate_hz), subtype="FLOAT")

    assert anc.json("replay", take, "--model", "m.wav")["guard_trials"] > 0
    assert anc.json("replay", take, "--secondary", "m.wav")["reduction_db"] > 15


def test_compare_takes_a_recorded_run_as_replay_does(anc, take):
    result = anc.json("compare", take, "--algorithm", "fxtbmcg", "--algorithm", "fxnlms", "--jobs", 1)

    replay = anc.json("replay", take, "--algorithm", "fxnlms")
    for key in ("reduction_db", "taps", "limit", "events"):
        assert result["runs"][1][key] == replay[key]
    assert result["recorded_reduction_db"] == replay["recorded_reduction_db"]


def test_a_swept_parameter_is_not_undone_by_the_runs_own_change(anc, take):
    runs = anc.json("compare", take, "--sweep", "forgetting=0.999,0.9999", "--jobs", 1)["runs"]

    assert [(run["forgetting"], run["eta"]) for run in runs] == [(0.999, 0.5), (0.9999, 0.5)]


def test_a_recording_without_a_calibration_and_plain_audio_need_a_path(anc):
    summary = anc.json("simulate", "--no-gui", "--rate", 4000, "--seconds", 1, "--record")
    folder = Path(summary["files"]["recording"])
    soundfile.write("s.wav", [0, 0.5], 4000)
    shutil.copy(folder / "audio.wav", "plain.wav")

    assert "ends before its calibration did" in anc.refusal("replay", folder)
    assert "--secondary is missing. plain.wav is not a recording" in anc.refusal("replay", "plain.wav")
    assert "probe" in anc.json("replay", folder, "--secondary", "s.wav", "--taps", 8)["warnings"][0]


def test_what_may_spoil_a_replay_is_said(anc):
    folder = Path(shutil.copytree(ROOT / "tests" / "storage" / "recording-v1", "old"))
    events = (folder / "events.jsonl").read_text()
    (folder / "events.jsonl").write_text(events.replace("forgetting", "typo").replace(": 800", ": 900"))

    warnings = anc.json("replay", folder)["warnings"]

    for doubt in ("were recorded", "to a slow disk", "had to measure again", "skips: typo", "frozen filter"):
        assert any(doubt in warning for warning in warnings)


def test_a_recording_knows_its_own_channels(anc, take):
    assert "Leave --error-channel out" in anc.refusal("replay", take, "--error-channel", 3)
    assert "Give the recording alone" in anc.refusal("replay", take, take / "audio.wav")


def test_nothing_overwrites_a_file_of_the_recording(anc, take):
    assert "would overwrite" in anc.refusal("replay", take, "--export-weights", take / "audio.wav")
    assert "would overwrite" in anc.refusal("compare", take, "--save-best", take / "settings.toml")


def test_a_place_that_takes_no_recording_is_refused_before_the_run(anc):
    Path("recordings").touch()

    for asked in ("--record", "--at=5:record=on"):
        assert "The folder recordings cannot be made" in anc.refusal("simulate", "--no-gui", asked)


def test_the_examples_open_and_the_one_begun_in_mid_run_replays(anc):
    replay = anc.json("replay", ROOT / "recordings" / "example")

    assert replay["reduction_db"] > replay["recorded_reduction_db"] - 1 > 30
    assert (replay["control_started_s"], replay["guard_trials"], replay["warnings"]) == (1, 0, [])
    assert calibrations.load(ROOT / "calibration" / "example.json").fit_db > 30


def test_a_live_run_that_is_killed_opens_and_replays_within_1_db(anc, jack_room):
    room = jack_room
    with room.start("run", "--device", "room", "--no-gui", "--record") as process:
        room.wait_until(lambda: room.is_quieter_by(20), process)
        quiet_s = room.seconds
        room.wait_until(lambda: room.seconds > quiet_s + 3.5, process)
        killed_s = room.seconds
        process.kill()
        room.server.kill()  # being synchronous, it would wait most of a minute for the dead client

    (folder,) = Path("recordings").iterdir()
    replay = anc.json("replay", folder)
    end_s = replay["seconds"]
    assert end_s > killed_s - 1
    assert replay["reduction_db"] == pytest.approx(room.reduction_db(end_s - 2, end_s), abs=1)
    assert replay["control_started_s"] == pytest.approx(quiet_s - 0.7, abs=0.7)
    assert "was cut off" in replay["warnings"][0]


def test_the_picture_of_a_recording_begun_in_mid_run_shows_no_false_silence_or_calibration(anc, monkeypatch):
    figures = []
    monkeypatch.setattr("anc_app.view.report.save", lambda figure, _: figures.append(figure))

    anc.json("replay", ROOT / "recordings" / "example", "--out", "out")

    level = figures[0].axes[0]
    assert min(level.lines[0].get_ydata()) > -33
    assert level.get_legend_handles_labels()[1][-1] == "Listening"
