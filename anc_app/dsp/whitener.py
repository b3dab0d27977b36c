"""The preconditioner for least squares on delay lines: the exact inverse of a block Toeplitz matrix."""

import numpy as np
from scipy import fft, linalg

from anc_app.numerics import TINY_POWER, Samples, resized

_DEEPEST = 1e-9  # of the spectrum, relative to its mean
_LEAST_ORDER, _SIZE_PER_ORDER = 128, 4  # making the model costs the square of its order


def order_for(size: int) -> int:
    """How many lags a `Whitener` of this size reads."""
    return min(size, max(_LEAST_ORDER, size // _SIZE_PER_ORDER))


class Whitener:
    """Inverts the correlation matrix T of `size` samples of the autoregressive process that has these lags.

    By Gohberg and Heinig's formula, T⁻¹ = A·X₀⁻¹·Aᵀ − B·Yₙ⁻¹·Bᵀ. A and B are lower triangular block Toeplitz
    matrices of the first and the last block column of T⁻¹, X and Y. Dividing by the spectrum instead would be
    wrong near both ends of the filter, and in a band-limited noise that costs several times the steps.
    """

    def __init__(self, lags: Samples, size: int) -> None:
        """`lags[a, b, k]` is the mean of xₐ(t)·x_b(t + k)."""
        lags = lags[..., : order_for(size)].astype(float)
        diagonal = np.arange(len(lags))
        lags[diagonal, diagonal, 0] += _DEEPEST * np.abs(lags[diagonal, diagonal, 0]) + TINY_POWER
        first, last = _outer_columns(lags)
        order = lags.shape[-1]
        factors = np.zeros((2, len(lags), len(lags), size))
        factors[0, ..., :order], factors[1, ..., size - order + 1 :] = first, last[..., :-1]
        self.size, self._padded = size, fft.next_fast_len(2 * size, real=True)
        self._factors = fft.rfft(factors, self._padded)
        self._middles = np.linalg.inv([first[..., 0], -last[..., -1]])

    def __call__(self, vectors: Samples) -> Samples:
        """Takes (channel, tap). What lies beyond `size` becomes zero."""
        size, padded = self.size, self._padded
        spectra = np.einsum("sabf,af->sbf", self._factors, fft.rfft(vectors[:, :size], padded).conj())
        halves = self._middles @ fft.irfft(spectra.conj(), padded)[..., :size]
        whole = fft.irfft(np.einsum("sabf,sbf->af", self._factors, fft.rfft(halves, padded)), padded)
        return resized(whole[:, :size], vectors.shape[1])


def _outer_columns(lags: Samples) -> tuple[Samples, Samples]:
    """The first and the last block column of T⁻¹, by Whittle's recursion, with the block's number last."""
    channels, _, order = lags.shape
    if channels == 1:  # Levinson's, which is compiled
        column = linalg.solve_toeplitz(lags[0, 0], np.eye(1, order)[0], check_finite=False)[None, None]
        return column, column[..., ::-1]
    # The forward predictor grows downward and the backward one upward, so that no step moves them.
    forward, backward = np.zeros((2, order * channels, channels))
    forward[:channels] = backward[-channels:] = np.eye(channels)
    bottom_row = lags[..., ::-1].transpose(0, 2, 1).reshape(channels, -1)  # of T
    left = np.array([lags[..., 0]] * 2)  # the covariances of their errors: the backward one's first
    for rows in range(channels, order * channels, channels):
        missed = bottom_row[:, -rows - channels : -channels] @ forward[:rows]
        both = np.array([missed, missed.T])
        gains = np.linalg.solve(left, both)
        down, up = backward[-rows:] @ gains[0], forward[:rows] @ gains[1]
        forward[channels : rows + channels] -= down
        backward[-rows - channels : -channels] -= up
        left -= (both[::-1] @ gains)[::-1]
    columns = (np.array([forward, backward]) @ np.linalg.inv(left[::-1])).reshape(
        2, order, channels, channels
    )
    first, last = columns.transpose(0, 2, 3, 1)
    return first, last
