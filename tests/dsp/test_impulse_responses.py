import numpy as np
import pytest
from scipy import signal

from anc_app.dsp.fir import FirFilter
from anc_app.dsp.impulse_responses import arrival_s, delay_between, resample_path, shifted

PATH = np.pad(signal.firwin(21, 0.5), (40, 10))


@pytest.mark.parametrize("new_hz", [7350, 44_100])
def test_resampling_keeps_gain_and_delay(new_hz):
    hz = np.linspace(50, 1500, 20)

    moved = resample_path(PATH, 8000, new_hz)

    expected = signal.freqz(PATH, worN=hz, fs=8000)[1]
    np.testing.assert_allclose(signal.freqz(moved, worN=hz, fs=new_hz)[1], expected, atol=0.01)


@pytest.mark.parametrize("delay", [-12.4, 0, 0.3, 700.75])
def test_a_shift_is_found_again_to_a_fraction_of_a_sample(delay):
    moved = -shifted(PATH, delay)

    assert delay_between(PATH, moved) == pytest.approx(delay, abs=0.01)
    assert arrival_s(moved, 1) == pytest.approx(50 + delay, abs=0.07)


@pytest.mark.parametrize("taps", [1, 50, 9000])
def test_streamed_convolution_equals_the_whole(taps):
    path, samples = np.random.default_rng(0).standard_normal((2, 9000))
    convolver = FirFilter(path[:taps])

    blocks = [convolver.process(block) for block in np.split(samples, [3, 500, 2000, 2100])]

    np.testing.assert_allclose(np.concatenate(blocks), np.convolve(samples, path[:taps])[:9000], atol=1e-9)
