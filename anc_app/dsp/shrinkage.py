"""How sure a fitted impulse response is, and how to take the noise out of it.

A *variance* here is that of one tap, by frequency, on the grid of `spectra.GRID`.
"""

import numpy as np
import scipy
from scipy import fft

from anc_app.dsp.spectra import GRID, density, regridded
from anc_app.numerics import TINY_POWER, Samples

_CELL_S = 0.016  # the length of a cell of time and frequency
_CELLS = 5, 3  # so many in frequency and in time are averaged, or chance would pass for a path
_MARGIN = 1.5  # a cell is believed as far as it exceeds its noise by this factor


def tap_variance(excitation: Samples, residual: Samples, samples: float) -> Samples:
    """Of a least squares fit to so many samples of `excitation`, which left `residual`."""
    information = samples * density(excitation) / (density(residual) + TINY_POWER)
    return 1 / (information + 1e-9 * information.mean() + TINY_POWER)


def whitened(taps: Samples, variance: Samples) -> Samples:
    """The taps in units of their own standard deviation."""
    return _coloured(taps, variance**-0.5)


def shrunk(taps: Samples, variance: Samples, rate_hz: float) -> tuple[Samples, Samples]:
    """Wiener's estimate in each cell of time and frequency, and the power of its error by frequency."""
    half = max(2, round(_CELL_S * rate_hz / 2))
    # The noise is made white first, since a cell is too short to resolve its spectrum.
    transform = scipy.signal.ShortTimeFFT(
        np.sqrt(scipy.signal.windows.hann(2 * half, sym=False)), half, rate_hz
    )
    white = _coloured(np.pad(taps, 2 * half), variance**-0.5)
    cells = transform.stft(white)
    level = scipy.ndimage.uniform_filter(np.abs(cells) ** 2 / half, _CELLS)
    trust = np.maximum(0, 1 - _MARGIN / (level + TINY_POWER))
    noise = _coloured(transform.istft((1 - trust) * cells, k1=len(white)), variance**0.5)
    estimate = taps - noise[2 * half : -2 * half]
    # What was kept has its noise, and what lay hidden under the noise is about one cell's worth.
    uncertain_taps = half * (1 + trust.sum(axis=1))
    return estimate, variance * regridded(uncertain_taps, len(variance))


def _coloured(taps: Samples, gains: Samples) -> Samples:
    size = 2 * fft.next_fast_len(len(taps) + GRID // 2, real=True)
    return fft.irfft(fft.rfft(taps, size) * regridded(gains, size // 2 + 1), size)[: len(taps)]
