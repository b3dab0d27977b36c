import numpy as np
import pytest

from anc_app.dsp.shrinkage import nearest_filtering, without_peaks
from anc_app.dsp.spectra import GRID, power_gains
from anc_app.numerics import power

RNG = np.random.default_rng(0)
PATH = np.pad(RNG.standard_normal(500) * np.exp(-np.arange(500) / 100), 50)
PEAK = np.exp(-(((np.arange(GRID // 2 + 1) - 60) / 2) ** 2))
RINGING = np.hanning(600) * np.cos(2 * np.pi * 60 / GRID * np.arange(600))


def test_a_short_filtering_of_the_old_path_is_found_across_a_tone_that_hides_it():
    change = np.convolve(PATH, [0.2, 0, -0.5, 0.1, 0.3], "same")
    measured = change + RINGING + 0.01 * RNG.standard_normal(600)

    found = nearest_filtering(PATH, measured, 1e-4 + 100 * PEAK, reach=10)

    assert power(found - change) < 0.01 * power(change) < 0.01 * power(measured - change)


def test_noise_alone_is_taken_for_no_filtering():
    noise = RNG.standard_normal(600)

    assert power(nearest_filtering(PATH, noise, np.ones(len(PEAK)), reach=10)) < 0.005


def test_a_peak_of_the_error_is_taken_out_and_the_rest_is_kept():
    doubt = 1e-3 + power_gains(RINGING, GRID)

    taps, left = without_peaks(PATH + RINGING, doubt)

    assert power(taps - PATH) < 0.05 * power(RINGING)
    assert left[60] < 0.05 * doubt[60]
    assert left[300] == pytest.approx(doubt[300], rel=0.01)
