import numpy as np
import pytest
from scipy import signal

from anc_app.dsp.rates import Rates


@pytest.mark.parametrize("card_hz", [22_050, 48_000, 192_000])
def test_the_filters_are_those_that_scipy_designs(card_hz):
    rates, window = Rates(card_hz), ("kaiser", 7.0)
    length = len(rates.lowpass) - 1
    linear = signal.firwin(length, 0.93 / rates.factor, window=window)
    lowpass = signal.minimum_phase(linear, half=False, n_fft=256 * (length + 1))
    highpass = signal.firwin(length, 0.87 / rates.factor, window=window, pass_zero=False)

    np.testing.assert_allclose(rates.lowpass[:-1], lowpass / lowpass.sum(), atol=1e-4)
    np.testing.assert_allclose(rates.highpass[:-1], highpass, atol=1e-3)
