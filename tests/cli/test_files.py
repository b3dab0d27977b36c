"""How the commands use the readers, and what they export."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.io import loadmat, savemat

from anc_app.cli import inputs
from anc_app.dsp.fir import apply_fir
from anc_app.plant.calibration import Calibration
from anc_app.storage import calibrations, exports
from anc_app.storage.audio import AudioFile
from anc_app.storage.paths.reader import Fallback, read_path
from anc_app.storage.selectors import Selector
from tests.bench import RATE

PRIMARY, SECONDARY = np.array([0, 0, 0, 0, 0, 0.4, 0.1]), np.array([0, 0, 0.8, 0.2])
REPLAY = "replay", "x.wav", "e.wav", "--secondary", "s.txt", "--taps", 16


def read(name):
    return read_path(Selector.parse(name), None, Fallback())


@pytest.fixture
def files(anc):
    reference = 0.05 * np.random.default_rng(0).standard_normal(round(2.6 * RATE))
    soundfile.write("x.wav", reference, RATE, subtype="FLOAT")
    soundfile.write("e.wav", apply_fir(PRIMARY, reference)[:-9], RATE, subtype="FLOAT")
    np.savetxt("s.txt", SECONDARY)
    savemat("rig.mat", {"P": PRIMARY, "S": SECONDARY})


def test_replay_takes_two_files_says_what_it_assumed_and_exports_the_filter(anc, files):
    summary = anc.json(*REPLAY, "--export-weights", "new/w.mat", "--out", "out")

    assert summary["reduction_db"] > 30
    assert summary["path_files"]["secondary"] == {
        "source": "s.txt",
        "taps": 4,
        "rate_hz": RATE,
        "rate_from": "audio",
        "rate_is_assumed": True,
    }
    assert "9 samples longer" in summary["warnings"][0]
    weights = read(summary["files"]["weights"])
    np.testing.assert_allclose(weights.taps, -0.5 * np.eye(16)[3], atol=0.01)
    assert weights.rate_hz == RATE


def test_the_terminal_says_which_rate_was_assumed_and_shows_a_long_scan(anc, files, monkeypatch):
    monkeypatch.setattr(inputs, "_LONG_SAMPLES", 1000)

    result = anc(*REPLAY)

    assert f"s.txt, 4 taps at {RATE} Hz, assumed" in result.stdout
    assert "10/10  Checking e.wav and x.wav" in result.stderr


def test_a_recording_below_a_cards_lowest_rate_is_cancelled_at_its_own(anc, files):
    for name in ("x.wav", "e.wav"):
        soundfile.write(name, soundfile.read(name)[0][:5000], 1234, subtype="FLOAT")

    summary = anc.json(*REPLAY)

    assert (summary["rate_hz"], summary["reduction_db"] > 30) == (1234, True)


def test_compare_reads_as_replay_does(anc, files):
    words = "x.wav", "e.wav", "--secondary", "rig.mat:S", "--path-rate", RATE, "--taps", 16

    result = anc.json("compare", *words, "--algorithm", "fxtbmcg", "--jobs", 1)

    assert result["runs"][0]["reduction_db"] > 30
    assert result["path_files"]["secondary"]["rate_from"] == "option"


def test_simulate_takes_each_path_by_itself_and_the_noises_rate(anc, files):
    words = "--primary", "rig.mat:P", "--secondary", "s.txt", "--noise", "x.wav:1", "--taps", 16

    summary = anc.json("simulate", *words, "--seconds", 9, "--export-weights", "w.csv")

    assert (summary["rate_hz"], summary["reduction_db"] > 20) == (RATE, True)
    assert summary["path_files"]["primary"]["rate_is_assumed"]
    assert np.abs(read("w.csv").taps).argmax() == 3


def test_force_lets_the_weights_replace_a_file(anc, files):
    anc.json(*REPLAY, "--export-weights", "rig.mat", "--force")

    assert loadmat("rig.mat")["weights"].size == 16


def test_a_run_that_has_no_filter_yet_says_that_it_exported_none(anc):
    summary = anc.json("simulate", "--rate", RATE, "--seconds", 0.5, "--export-weights", "w.wav")

    assert "w.wav was not written" in summary["warnings"][-1]
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ((*REPLAY, "--export-weights", "w.xlsx"), "End it in .wav, .csv or .mat"),
        ((*REPLAY, "--export-weights", "e.wav"), "would overwrite e.wav"),
        ((*REPLAY, "--export-weights", "out/drive.wav", "--out", "out"), "would overwrite"),
        ((*REPLAY, "--export-weights", "s.txt/w.csv"), "cannot be made"),
        ((*REPLAY, "--export-weights", "w" * 250 + ".csv"), "cannot be written"),
        ((*REPLAY, "--export-weights", "e.wav", "--force"), "would overwrite e.wav"),
        ((*REPLAY, "--export-weights", "rig.mat"), "rig.mat exists already"),
        (("simulate", "--export-weights", "x.wav", "--out", "out"), "--force"),
        (("run", "--export-weights", "x.wav"), "--force"),
        (("run", "--export-weights", "w"), "names no format"),
        ((*REPLAY, "--path-rate", "nan"), "--path-rate is nan"),
        (("simulate", "--paths", "rig.mat"), "rig.mat:P (7), rig.mat:S (4)"),
        (("simulate", "--secondary", "s.txt"), "Give it with --primary"),
        (("simulate", "--path-rate", RATE), "is for paths from files"),
        (("simulate", "--noise", "x.wav:2"), "has no channel 2"),
        (("paper", "--out", "out", "--primary", "rig.mat:P", "--secondary", "s.txt"), "with --path-rate"),
        (("export", "s.txt", "s.wav"), "with --path-rate"),
        (("export", "x.wav", "e.wav"), "--force"),
        (("export", "x.wav", "x.wav", "--force"), "would overwrite"),
    ],
)
def test_a_mistake_is_refused_before_anything_runs_or_is_written(anc, files, words, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}

    assert cause in anc.refusal(*words)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("name", "parts"),
    [("a.wav", "12"), ("a.CSV", ("secondary", "feedback")), ("a.mat", ("secondary", "feedback"))],
)
def test_a_calibrations_paths_come_back_from_each_format(anc, name, parts):
    calibrations.save(
        Calibration.of(PRIMARY[None, None], 88_200 / 11, 6.5, 40, -38, SECONDARY[None, None]),
        Path("c.json"),
        "Card",
    )

    assert anc.json("export", "c.json", name)["files"] == {"export": name}

    for part, taps in zip(parts, (PRIMARY, SECONDARY), strict=True):
        found = read(f"{name}:{part}")
        np.testing.assert_allclose(np.trim_zeros(found.taps, "b"), taps, rtol=1e-7)
        assert found.rate_hz == pytest.approx(88_200 / 11, abs=0.5 if name == "a.wav" else 1e-6)


@pytest.mark.parametrize("name", ["w.wav", "w.csv", "w.mat"])
def test_even_one_weight_keeps_its_rate(anc, name):
    exports.export({"weights": np.array([-2.5])}, 7350, Path(name))

    assert (read(name).taps[0], read(name).rate_hz) == (-2.5, 7350)


def test_export_converts_and_resamples(anc, files):
    result = anc("export", "rig.mat:S", "s.mat", "--path-rate", 4000, "--rate", 16_000)

    written = loadmat("s.mat")
    assert (written["sample_rate"], written["path"].argmax()) == (16_000, 8)
    assert written["path"].sum() == pytest.approx(1, abs=0.01)
    assert "4 taps at 4000 Hz, from --path-rate" in result.stdout


@pytest.mark.parametrize(
    "words", ["replay", "compare", "compare --save-best", "calibrate --out", "simulate --screenshot"]
)
def test_a_name_that_the_system_refuses_is_bad_input(anc, words):
    assert "too long" in anc.refusal(*words.split(), 300 * "x")


@pytest.mark.parametrize(
    ("version", "before", "after"), [("5", {}, {}), ("5", {}, {"fs": 8000.0}), ("4", {"gain": 8000.0}, {})]
)
def test_no_rate_is_invented_for_signals_in_a_mat_file(anc, files, version, before, after):
    signals = np.random.default_rng(0).standard_normal((2, 500))
    savemat("x.mat", before | {"x": signals} | after, format=version)

    if after:
        assert anc.json("replay", "x.mat", "--secondary", "s.txt")["rate_hz"] == after["fs"]
    else:
        assert "states no sample rate" in anc.refusal("replay", "x.mat", "--secondary", "s.txt")
    assert "does not begin with its rate" in anc.refusal("simulate", "--noise", "x.mat")


@pytest.mark.parametrize("form", ["MAT4", "MAT5"])
@pytest.mark.parametrize("rate_hz", [8000, 44_100, 96_000])
def test_a_mat_file_that_states_its_rate_is_audio(anc, form, rate_hz):
    soundfile.write("x.mat", np.zeros((500, 2)), rate_hz, format=form)

    assert AudioFile.open(Path("x.mat")).rate_hz == rate_hz


@pytest.mark.parametrize(
    ("seconds", "decay_s", "doubted"), [(5, 99, True), (0.1, 99, False), (1, 0.3, False)]
)
def test_a_steady_sound_is_doubted_as_a_path_but_one_that_still_rings_is_not(anc, seconds, decay_s, doubted):
    times = np.arange(seconds * RATE) / RATE
    taps = 0.1 * np.random.default_rng(0).standard_normal(len(times)) * np.exp(-times / decay_s)
    soundfile.write("clip.wav", taps, RATE)

    warnings = inputs.Inputs(paths={"secondary": read("clip.wav")}).warnings

    assert ["does not die away" in warning for warning in warnings] == [True] * doubted


@pytest.mark.parametrize("name", ["w.csv", "w.mat"])
def test_exported_weights_are_doubted_as_a_path_but_may_be_converted(anc, files, name):
    exports.export({"weights": SECONDARY}, RATE, Path(name))

    assert "control filter" in anc.json(*REPLAY, "--model", name)["warnings"][1]
    assert not anc.json("export", name, "w.wav")["warnings"]


def test_an_output_that_is_given_to_the_wrong_command_is_named_with_what_to_give(anc):
    calibrations.save(
        Calibration.of(PRIMARY[None, None], RATE, 6.5, 40, -38, None), Path("take/calibration-1.json"), "Card"
    )
    Path("scene").mkdir()
    for name in ("input", "secondary"):
        Path(f"scene/{name}.wav").touch()

    assert f"{Path('scene/input.wav')} --secondary {Path('scene/secondary.wav')}" in anc.refusal(
        "replay", "scene"
    )
    assert "is a calibration" in anc.refusal("replay", "take/calibration-1.json")
    assert f"Give {Path('take/calibration-1.json')}" in anc.refusal("export", "take", "e.csv")
