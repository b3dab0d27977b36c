"""No audible band rises by much, and neither that limit nor the loading costs where it is not needed."""

import numpy as np
import pytest
from scipy import linalg, signal

from anc_app import Settings, cancel
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.hearing import Heard, thirds
from anc_app.rigs.simulator import acoustics
from tests.bench import RATE, RMS, Scene, at, delayed


def late_rumble():
    """A rumble with a faint top, and a speaker that answers too late for it."""
    white = np.random.default_rng(4).standard_normal(at(9))
    rumble = signal.lfilter(*signal.butter(2, [70, 200], "bandpass", fs=RATE), white)
    scene = Scene.of(RMS * rumble / rumble.std())
    return scene.but(secondary=delayed(scene.secondary, 33))


def heard(run):
    return Heard(*(thirds(each[at(6) :], RATE) for each in (run.scene.disturbance, run.residual)))


def test_the_limit_holds_and_can_be_changed_or_lifted():
    tight, usual, lifted = (late_rumble().replay(rebound_db=each) for each in (3.0, 6.0, np.inf))

    assert heard(lifted).rebound[0] > 12
    assert heard(usual).rebound[0] < 6
    assert heard(tight).rebound[0] < 3
    assert lifted.reduction_db(6) > usual.reduction_db(6) > tight.reduction_db(6) > 0.3
    assert usual.summary["reduction_dba"] == pytest.approx(heard(usual).reduction_dba, abs=0.5)
    assert usual.summary["reduction_dba"] > -0.5


def test_it_costs_nothing_where_no_band_rises():
    usual, lifted = (Scene.of().replay(rebound_db=each) for each in (6.0, np.inf))

    assert usual.reduction_db(4) == pytest.approx(lifted.reduction_db(4), abs=0.05)
    assert usual.summary["rebound_db"] < 0


def test_the_loading_does_not_cap_a_deep_reduction():
    rate, taps, rng = 16_000, 1024, np.random.default_rng(0)
    hz, paths = np.fft.rfftfreq(8 * rate, 1 / rate), acoustics.duct(rate)
    source = np.fft.irfft(np.fft.rfft(rng.standard_normal(8 * rate)) * (hz > 100) * (hz < 1000))
    reference, noise = (
        0.03 * (each / each.std() + 1e-3 * rng.standard_normal(8 * rate))
        for each in (source, apply_fir(paths.primary, source))
    )
    secondary = delayed(
        paths.secondary, 161
    )  # only just in time, so the best filter is large beyond the band

    outcome = cancel(reference, noise, secondary, rate, settings=Settings(taps=taps))

    inputs = np.lib.stride_tricks.sliding_window_view(apply_fir(secondary, reference), taps)[-2 * rate :]
    target = noise[-2 * rate :]
    left = target - inputs @ linalg.solve(inputs.T @ inputs, inputs.T @ target, assume_a="pos")
    best_db = 10 * np.log10(target.var() / left.var() * (1 - taps / len(target)))
    assert 45 < best_db < outcome.reduction_db + 3
