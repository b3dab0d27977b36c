"""The block solver's preconditioner: the inverse of a Toeplitz matrix, applied through FFTs."""

import numpy as np
from scipy import fft, linalg

from anc_app.numerics import TINY_POWER, Samples

_DEEPEST = 1e-9  # of the spectrum, beside its mean


class Whitener:
    """Inverts the size×size correlation matrix of the autoregressive process that has these lags.

    By Gohberg and Semencul's formula, the inverse is (AAᵀ − BBᵀ)/a₀. A and B are lower triangular Toeplitz
    matrices of the prediction filter a and of its mirror image. Dividing by the spectrum instead would be
    wrong near both ends of the filter, and in a band-limited noise that costs several times the steps.
    """

    def __init__(self, lags: Samples, size: int) -> None:
        column = lags[:size].copy()
        column[0] += _DEEPEST * column[0] + TINY_POWER
        unit = np.eye(1, len(column))[0]
        a = np.pad(linalg.solve_toeplitz(column, unit, check_finite=False), (0, size - len(column)))
        self._size, self._padded, self._first = size, fft.next_fast_len(2 * size, real=True), a[0]
        self._factors = fft.rfft([a, np.append(0.0, a[:0:-1])], self._padded)

    def __call__(self, vector: Samples) -> Samples:
        """What lies beyond `size` becomes zero."""
        size, padded = self._size, self._padded
        halves = fft.irfft(self._factors.conj() * fft.rfft(vector[:size], padded), padded)[:, :size]
        forward, backward = self._factors * fft.rfft(halves, padded)
        result = np.zeros(len(vector))
        result[:size] = fft.irfft(forward - backward, padded)[:size] / self._first
        return result
