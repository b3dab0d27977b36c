"""The commands with one microphone."""

import json
import shlex

import pytest
import soundfile as sf

from tests.jack_room import open_room

HUM = "--no-gui", "--rig", "desk", "--noise", "hum", "--rate", 4000, "--seconds", 10


def test_a_run_with_no_reference_is_recorded_written_replayed_and_compared(anc):
    live = anc.json("simulate", *HUM, "--reference-channel", "none", "--record", "--out", "out")
    recording, advised = (
        live["files"]["recording"],
        shlex.split(anc.refusal("replay", "out").partition(" give ")[2]),
    )

    replays = [
        anc.json("replay", *words) for words in ([recording], advised, [*advised[:3], "--mode", "feedback"])
    ]
    compared = anc.json("compare", recording, "--algorithm", "fxtbmcg", "--jobs", 1)["runs"]

    assert sf.info("out/input.wav").channels == 1
    for each in (live, *replays, *compared):
        assert (each["mode"], each["reference_channels"]) == ("feedback", [])
        assert each["reduction_db"] > 35
    assert "--mode feedback" in anc.refusal("replay", *advised[:3])
    assert "needs a reference" in anc.refusal("replay", recording, "--mode", "hybrid")


@pytest.mark.parametrize("mode", ["feedback", "hybrid"])
def test_a_rig_with_a_reference_is_feedforward_unless_told(anc, mode):
    live = anc.json("simulate", *HUM, "--record", "--out", "out")
    audio = "out/input.wav", "--secondary", "out/secondary.wav"

    told = [anc.json("replay", *words, "--mode", mode) for words in ([live["files"]["recording"]], audio)]
    told.append(anc.json("simulate", *HUM, "--mode", mode))

    assert live["mode"] == anc.json("replay", *audio)["mode"] == "feedforward"
    assert [each["mode"] for each in told] == [mode] * 3
    assert min(each["reduction_db"] for each in told) > 35


@pytest.mark.parametrize(
    ("inputs", "doubled", "note"),
    [
        ((0, 1), False, "Only input 2 has"),
        ((1, 0), False, "Only input 1 has"),
        ((0, 1), True, "the same microphone"),
    ],
)
def test_a_run_finds_its_one_microphone(inputs, doubled, note):
    with open_room(8000, 32, noise="hum", inputs=inputs) as room:
        play = room.play
        room.play = lambda speaker: (doubled * (heard := play(speaker)[1]), heard)
        with room.start("run", "--device", "room", "--no-gui", "--json") as run:
            room.wait_until(lambda: room.is_quieter_by(25), run)
            run.terminate()
            stdout, stderr = run.communicate(timeout=60)

    assert note in stderr
    assert json.loads(stdout)["mode"] == "feedback"


def test_one_microphone_is_calibrated_and_that_calibration_runs(tmp_path):
    words = "--device", "room", "--reference-channel", "none"
    with open_room(8000, 32, noise="hum", inputs=(1, 0)) as room:
        calibrated = room.anc("calibrate", *words, "--out", "rig.json", cwd=tmp_path)
        with room.start("run", *words, "--no-gui", "--calibration", "rig.json", cwd=tmp_path) as run:
            room.wait_until(lambda: room.is_quieter_by(25), run)

    assert "Tone (Hz)       100   200   300" in calibrated.stdout
    assert "Coherence" not in calibrated.stdout
    assert (tmp_path / "rig.png").exists()
