import numpy as np
import pytest

from anc_app.dsp.hearing import THIRDS_HZ, Heard, a_weighting, thirds

RATE = 8000
TIMES = np.arange(2 * RATE) / RATE


def heard(before, after):
    """Each is the amplitude by frequency."""
    sounds = (
        sum(size * np.sin(2 * np.pi * hz * TIMES) for hz, size in each.items()) for each in (before, after)
    )
    return Heard(*(thirds(each, RATE) for each in sounds))


def test_the_weighting_is_that_of_the_standards_table():
    gains = a_weighting(np.array([31.62, 100, 1000, 3981, 10_000]))

    np.testing.assert_allclose(10 * np.log10(gains), [-39.4, -19.1, 0, 1.0, -2.5], atol=0.06)


def test_a_tone_has_its_power_in_its_band_and_an_offset_has_none():
    powers = thirds(3 + np.sin(2 * np.pi * 1000 * TIMES), RATE)

    assert powers[THIRDS_HZ == 1000] == pytest.approx(powers.sum()) == pytest.approx(0.5, rel=1e-3)


def test_a_rumble_traded_for_a_hiss_is_louder():
    trade = heard({50: 1, 2000: 0.01}, {50: 0.1, 2000: 0.1})

    assert trade.reduction_dba < -9
    assert trade.rebound == pytest.approx((20, 2000), abs=0.01)
    assert trade.excess(30)[THIRDS_HZ == 2000] > 1 > trade.excess(np.inf).max()


def test_a_rise_that_the_rest_masks_is_no_rebound():
    masked = heard({1000: 1, 3000: 1e-5}, {1000: 0.5, 3000: 1e-3})

    assert masked.rebound == pytest.approx((-6.02, 1000), abs=0.01)
    assert masked.excess(6).max() < 1


def test_silence_has_figures():
    silence = Heard(*(thirds(np.zeros(3), RATE),) * 2)

    assert (silence.reduction_dba, silence.rebound[0]) == (0, 0)
