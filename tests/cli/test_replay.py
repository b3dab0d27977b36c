import json
import sys
from pathlib import Path
from signal import SIGINT, raise_signal

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread
from scipy import signal

from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import resample_path
from anc_app.engine.engine import Engine
from tests.bench import RATE, Scene

REPLAY = "replay", "in.wav", "--secondary", "s.wav", "--taps", 128


def write(name, samples, rate_hz=RATE):
    soundfile.write(name, np.transpose(samples), rate_hz, subtype="FLOAT")


@pytest.fixture
def scene(anc):
    scene = Scene.of(seconds=3.0131)  # no whole number of hops
    write("in.wav", [scene.reference, scene.disturbance])
    write("s.wav", scene.secondary)
    return scene


def test_it_writes_audio_that_obeys_the_acoustics_with_a_summary_and_a_picture(anc, scene):
    summary = anc.json(*REPLAY, "--out", "new/out")

    (residual, rate_hz), (drive, _) = (
        soundfile.read(f"new/out/{name}.wav") for name in ("residual", "drive")
    )
    assert (rate_hz, soundfile.info("new/out/drive.wav").subtype) == (RATE, "FLOAT")
    np.testing.assert_allclose(residual, scene.disturbance + apply_fir(scene.secondary, drive), atol=1e-7)
    last = slice(-2 * RATE, None)
    true_db = 10 * np.log10(scene.disturbance[last].var() / residual[last].var())
    assert summary["reduction_db"] == pytest.approx(true_db, abs=0.01)
    assert summary["report"]["predicted_reduction_db"] == pytest.approx(true_db, abs=3)
    assert true_db > 35
    assert drive[-40:].std() > 0.3 * drive.std()  # no fade at the end
    assert json.loads(Path("new/out/summary.json").read_text()) == summary
    assert imread("new/out/report.png").std() > 0.05
    assert len(list(Path("new/out").iterdir())) == 4


@pytest.mark.parametrize(("rate_hz", "control_hz"), [(11_025, 11_025), (44_100, 7350), (192_000, 8000)])
def test_any_rate_works_with_a_path_at_another(anc, scene, rate_hz, control_hz):
    source = signal.resample_poly(scene.reference, rate_hz, RATE)
    primary = resample_path(np.pad(scene.secondary, (12, 0)) / 2, RATE, rate_hz)
    write("in.wav", [source, apply_fir(primary, source)], rate_hz)

    summary = anc.json(*REPLAY)

    assert (summary["rate_hz"], summary["control_rate_hz"]) == (rate_hz, control_hz)
    assert summary["reduction_db"] > 30


def test_other_channels_can_be_chosen(anc, scene):
    write("in.wav", [scene.disturbance, 0 * scene.reference, scene.reference])

    assert anc.json(*REPLAY, "--reference-channel", 3, "--error-channel", 1)["reduction_db"] > 35


def test_a_stop_by_the_guard_is_a_result(anc, scene):
    write("m.wav", -scene.secondary)

    result = anc(*REPLAY, "--model", "m.wav", "--out", "out")

    assert result.exit_code == 0
    assert "The speaker made the error microphone" in result.stdout
    assert not soundfile.read("out/drive.wav")[0][-1000:].any()


@pytest.mark.parametrize("frames", [2, 100])
def test_a_very_short_recording_works(anc, scene, frames):
    write("in.wav", [scene.reference[:frames], scene.disturbance[:frames]])

    assert anc.json(*REPLAY, "--out", "out")["reduction_db"] == 0
    assert soundfile.info("out/residual.wav").frames == frames


SPOILS = {
    "in.wav does not exist": lambda s: Path("in.wav").unlink(),
    "in.wav is empty": lambda s: Path("in.wav").write_bytes(b""),
    "in.wav cannot be read as audio": lambda s: Path("in.wav").write_text("not a sound"),
    "in.wav holds no samples": lambda s: write("in.wav", np.zeros((2, 0))),
    "in.wav is mono": lambda s: write("in.wav", s.reference),
    "in.wav has a rate of 500 Hz": lambda s: write("in.wav", [s.reference, s.disturbance], 500),
    "in.wav holds NaN or infinity, first in channel 2 at 0.250 s": lambda s: write(
        "in.wav", [s.reference, np.where(np.arange(len(s.reference)) == 1000, np.nan, s.disturbance)]
    ),
    "the error microphone, is silent": lambda s: write("in.wav", [s.reference, 0 * s.reference + 0.1]),
    "s.wav is all zeros": lambda s: write("s.wav", np.zeros(9)),
    "s.wav has 2 channels": lambda s: write("s.wav", [s.secondary, s.secondary]),
    "too long for an impulse response": lambda s: write("s.wav", np.ones(11 * RATE)),
    "The folder out cannot be made": lambda s: Path("out").touch(),
}


@pytest.mark.parametrize("cause", SPOILS)
def test_a_bad_file_is_refused_with_the_cause_and_nothing_is_written(anc, scene, cause):
    SPOILS[cause](scene)

    assert cause in anc.refusal(*REPLAY, "--out", "out")
    assert not Path("out").is_dir()


def test_out_never_overwrites_what_the_run_reads(anc, scene):
    before = Path("in.wav").rename("residual.wav").read_bytes()

    assert "would overwrite" in anc.refusal("replay", "residual.wav", "--secondary", "s.wav", "--out", ".")
    assert Path("residual.wav").read_bytes() == before


def test_a_files_name_stays_text(anc, scene):
    name = "$\\frac{ [red]風扇\x1b[2J$.wav"

    assert "\\x1b[2J" in anc.refusal("replay", name, "--secondary", "s.wav")
    if sys.platform == "win32":  # which allows neither in a name
        name = name.replace("\\", "").replace("\x1b", "")
    Path("in.wav").rename(name)
    assert anc("replay", name, "--secondary", "s.wav", "--taps", 8, "--out", "out").exit_code == 0


@pytest.mark.parametrize("words", [REPLAY, ("simulate", "--rate", RATE, "--seconds", 3)])
def test_an_interrupted_run_says_how_far_it_came(anc, scene, monkeypatch, words):
    monkeypatch.setattr(Engine, "prepare", lambda _: raise_signal(SIGINT))

    summary = anc.json(*words)

    assert f"Interrupted at {summary['seconds']:.1f} of 3.0 s" in summary["warnings"][-1]


def test_a_flag_that_the_algorithm_lacks_gets_a_warning_and_a_settings_file_does_not(anc, scene):
    Path("s.toml").write_text("eta = 0.5")
    words = "--algorithm", "fxnlms", "--config", "s.toml", "--c", 0.01, "--lambda", 0.99, "--step", 0.1

    summary = anc.json(*REPLAY, *words)

    assert [text.split()[0] for text in summary["warnings"] if "no effect" in text] == ["--c", "--forgetting"]
    assert summary["forgetting"] == 0.99


def test_audio_that_ends_in_a_pause_gets_no_verdict_on_the_silence(anc, scene):
    microphones = soundfile.read("in.wav")[0].T
    pause = 1e-3 * microphones.std() * np.random.default_rng(0).standard_normal((2, 5 * RATE))
    write("in.wav", np.hstack([microphones, pause]))

    summary = anc.json(*REPLAY)

    assert (summary["state"], summary["report"]) == ("idle", None)
    assert "The noise stopped" in summary["warnings"][0]
