"""The report agrees with the result, and names what really limits it."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal

from anc_app import Settings, cancel

SIMULATE = "simulate", "--no-gui", "--rate", 4000
REPLAY = "replay", "in.wav", "--secondary", "s.wav"


def scene(rate_hz, lead, *, level=0.03, gain=1.0, top_hz=1500, seconds=5):
    """The error microphone hears the noise `lead` samples after the reference, and the speaker at once."""
    rng = np.random.default_rng(0)
    white = rng.standard_normal(seconds * rate_hz + lead)
    source = signal.lfilter(*signal.butter(1, top_hz, fs=rate_hz), white)
    if rate_hz > 16_000:
        source = signal.sosfilt(signal.butter(8, 2800, fs=rate_hz, output="sos"), source)
    both = np.array([source[lead:], source[: len(source) - lead]]) / source.std()
    both = level * (both + 3e-3 * rng.standard_normal(both.shape))
    soundfile.write("in.wav", both.T, rate_hz, "FLOAT")
    soundfile.write("s.wav", [gain, 0, 0], rate_hz, "FLOAT")
    return both


def said(summary):
    return " ".join([*summary["warnings"], *summary["report"]["findings"]])


def test_a_replay_raises_its_rate_where_the_converters_are_too_slow(anc):
    both = scene(48_000, 15)

    raised = anc.json(*REPLAY)

    assert raised["control_rate_hz"] > 8000
    assert raised["reduction_db"] > 25
    assert cancel(*both, [1.0, 0, 0], 48_000).reduction_db == pytest.approx(raised["reduction_db"], abs=1)


@pytest.mark.parametrize("words", [("--control-rate", 8000), ("--taps", 64), ("--forgetting", 0.9999)])
def test_a_rate_that_is_held_gets_advice_that_works(anc, words):
    scene(48_000, 21, seconds=4)

    held = anc.json(*REPLAY, *words)

    assert held["control_rate_hz"] == 8000
    assert "smaller buffer" not in said(held)
    advised = re.search(r"--control-rate (\d+)", said(held))[1]
    assert anc.json(*REPLAY, *words, "--control-rate", advised)["reduction_db"] > held["reduction_db"] + 6


def test_a_replay_with_time_to_spare_keeps_its_rate(anc):
    scene(48_000, 200, seconds=3)

    assert anc.json(*REPLAY)["control_rate_hz"] == 8000


def test_a_run_at_a_high_control_rate_is_recorded_and_replayed_at_it(anc):
    words = "--rate", 48_000, "--control-rate", 24_000, "--taps", 512, "--seconds", 9, "--ideal", "--record"
    live = anc.json("simulate", "--no-gui", *words)

    replay = anc.json("replay", live["files"]["recording"])

    assert live["control_rate_hz"] == replay["control_rate_hz"] == 24_000
    assert replay["reduction_db"] == pytest.approx(live["reduction_db"], abs=1.5)
    assert live["reduction_db"] > 20
    assert "cannot change" in anc("replay", live["files"]["recording"], "--control-rate", 8000).stderr


def test_both_settings_come_from_a_file_and_have_ranges(anc):
    scene(16_000, 40, seconds=3)
    Path("mine.toml").write_text("rebound = inf\ncontrol_rate = 8000")

    summary = anc.json(*REPLAY, "--config", "mine.toml")

    assert (summary["rebound_limit_db"], summary["control_rate_hz"]) == (None, 8000)
    assert "--rebound is" in anc(*REPLAY, "--rebound", -1).stderr
    with pytest.raises(ValueError, match="--control-rate is 10,"):
        Settings(control_rate_hz=10)


def test_the_prediction_knows_what_a_soft_speaker_can_still_do(anc):
    scene(4000, 10, gain=0.015, top_hz=200)

    summary = anc.json(*REPLAY)

    assert summary["report"]["limited_by"] == "output_limit"
    assert 1 < summary["reduction_db"] == pytest.approx(summary["report"]["predicted_reduction_db"], abs=2)


def test_floats_above_full_scale_do_not_clip_and_real_clipping_is_told_once(anc):
    both = scene(4000, 10, level=1.0, gain=20.0)
    roomy = anc.json(*REPLAY)
    soundfile.write("in.wav", both.T.clip(-1, 1), 4000, "FLOAT")

    assert "clip" not in said(roomy)
    assert roomy["reduction_db"] > 30
    assert said(anc.json(*REPLAY)).count("reference microphone clip") == 1


def test_a_run_that_falls_short_says_why(anc):
    scene(4000, 10, top_hz=200)

    summary = anc.json(*REPLAY, "--algorithm", "fxnlms", "--step", 0.001)

    assert summary["report"]["predicted_reduction_db"] > summary["reduction_db"] + 3
    assert "short of that. FxNLMS learns slowly" in summary["report"]["findings"][0]


@pytest.mark.parametrize("more", [("--ideal",), ()], ids=["ideal", "with feedback"])
def test_a_speaker_that_distorts_is_named_and_the_prediction_allows_for_it(anc, more):
    summary = anc.json(*SIMULATE, "--noise", "broadband", "--seconds", 12, "--saturation", 0.07, *more)

    assert summary["report"]["limited_by"] == "distortion"
    assert "Use a larger one" in said(summary)
    assert summary["report"]["predicted_reduction_db"] == pytest.approx(summary["reduction_db"], abs=3)
    assert summary["reduction_db"] > 15


def test_the_verdict_is_revised_when_the_noise_changes(anc):
    summary = anc.json(
        *SIMULATE, "--noise", "hum", "--taps", 64, "--seconds", 18, "--at", "9:noise=broadband"
    )

    revised = [event["text"] for event in summary["events"] if event["kind"] == "revised"]
    assert revised[-1] == summary["report"]["verdict"]
    assert summary["report"]["limited_by"] == "taps"
    assert summary["report"]["predicted_reduction_db"] == pytest.approx(summary["reduction_db"], abs=3)


def test_the_terminal_gives_what_the_ear_gets(anc):
    scene(4000, 10)

    assert re.search(r"dB quieter \(\d+\.\d dBA\).*\nRebound +no band is louder", anc(*REPLAY).stdout)
