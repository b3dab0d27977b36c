"""The report predicts what is then reached, and names what stands in the way."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from anc_app.analysis import diagnosis
from anc_app.analysis.diagnosis import diagnose_recording
from anc_app.analysis.findings import findings
from anc_app.dsp.rates import Rates
from anc_app.engine.settings import Settings
from tests.bench import RATE, Scene, at, delayed, duct, noise

SECONDARY = duct()[1]
SPARE_MS = 1000 * (3.9 - 0.5) / 343 - 3  # the duct's distances, less the round trip


def with_echo(scene):
    return scene.but(disturbance=scene.disturbance + 0.3 * np.roll(scene.disturbance, at(0.1)))


RIGS = {
    "causality": (lambda s: s.but(secondary=delayed(SECONDARY, at(0.02))), "before the speaker can answer"),
    "coherence": (
        lambda s: s.but(disturbance=s.disturbance + 0.5 * noise("broadband", 11, seed=4)),
        "explains only",
    ),
    "taps": (with_echo, "More --taps"),
    "output_limit": (lambda s: s.but(secondary=0.012 * SECONDARY), "too soft"),
    "speaker": (
        lambda s: s.but(secondary=np.convolve(SECONDARY, np.r_[0.6, np.zeros(60), 1])),
        "weak or slow",
    ),
}


@pytest.mark.parametrize("obstacle", RIGS)
def test_the_obstacle_is_named_and_the_prediction_comes_true(obstacle):
    spoil, advice = RIGS[obstacle]

    run = spoil(Scene.of(seconds=11)).live()

    report = run.summary["report"]
    assert report["limited_by"] == obstacle
    assert any(advice in text for text in report["findings"])
    assert report["predicted_reduction_db"] == pytest.approx(run.reduction_db(9), abs=3)


def test_a_good_rig_has_no_findings_and_the_margin_that_its_distances_give():
    run = Scene.of("fan", 10).live()

    report = run.summary["report"]
    assert report["findings"] == []
    assert report["causality_margin_ms"] == pytest.approx(SPARE_MS, abs=0.5)
    assert report["causality_margin_m"] == pytest.approx(SPARE_MS * 0.343, abs=0.2)
    assert report["predicted_reduction_db"] == pytest.approx(run.reduction_db(8), abs=2)
    assert report["reference"]["level_dbfs"] == pytest.approx(-34, abs=0.5)
    assert max(report["bands"], key=lambda band: band["noise_dbfs"])["centre_hz"] == 125  # the blades' tone


def test_tones_have_no_margin_and_cancel_however_late_the_speaker_is():
    run = Scene.of("hum", 10).but(secondary=delayed(SECONDARY, at(0.05))).live()

    assert run.summary["report"]["causality_margin_ms"] is None
    assert run.summary["report"]["findings"] == []
    assert run.reduction_db(8) > 45


def test_swapped_microphones_are_recognised_and_do_not_stop_the_run():
    scene = Scene.of(seconds=9)

    run = Scene(scene.disturbance, scene.reference, delayed(0.5 * SECONDARY, 36), feedback=SECONDARY).live()

    assert "look swapped" in run.summary["report"]["findings"][0]
    assert run.summary["state"] == "cancelling"


def test_a_recording_of_one_signal_twice_is_recognised():
    twice = np.tile(noise("fan", 3), (2, 1))

    assert (
        "same signal"
        in findings(diagnose_recording(twice, SECONDARY[None, None], Rates(RATE), Settings()))[0]
    )


def test_noise_above_the_controls_band_is_named():
    hiss = 0.02 * np.random.default_rng(0).standard_normal(3 * 48_000)
    low = signal.sosfilt(signal.butter(4, 500, fs=48_000, output="sos"), 20 * hiss)
    microphones = np.array([low + hiss, np.roll(low + hiss, 480)])

    report = diagnose_recording(microphones, np.ones((1, 1, 1)), Rates(48_000), Settings())

    assert report.obstacle == "bandwidth"
    assert report.prediction.reduction_db == pytest.approx(
        10 * np.log10((low + hiss).var() / hiss.var() * 1.2), abs=1
    )


def test_an_offset_that_is_still_settling_does_not_lower_the_prediction():
    scene = Scene.of("hum", seconds=8)
    thump = 0.1 * (np.arange(len(scene.reference)) < 40)

    report = scene.but(other_sound=thump).calibrate().report

    assert report.prediction.reduction_db > 45


@pytest.mark.parametrize(("forced_db", "words"), [(0.0, "dB better than that"), (90.0, "dB short of that")])
def test_a_prediction_is_published_as_it_was_made_and_a_difference_is_put_in_words(
    monkeypatch, forced_db, words
):
    predict = diagnosis.predict_attenuation
    monkeypatch.setattr(
        diagnosis,
        "predict_attenuation",
        lambda *given: replace(predict(*given), reduction_db=forced_db, coherence=0.5),
    )

    report = Scene.of(seconds=8).live(limit=0.03).summary["report"]

    assert (report["predicted_reduction_db"], report["coherence"]) == (forced_db, 0.5)
    assert words in report["findings"][0]
