"""The samples that the block solver still holds, as spectra, so that filtering them takes two FFTs."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from anc_app.dsp.spectra import power_spectrum, taper
from anc_app.numerics import TINY_POWER, Samples

Spectrum = NDArray[np.complexfloating[Any, Any]]

_SEGMENTS = 5
_SPAN = 4  # a segment is this many filters long. The first of them only leads up to its samples.
_NEGLIGIBLE = 1e-12  # a smaller weight becomes zero before it can become denormal, and slow


class Slope(NamedTuple):
    """Tukey's cost over some segments, about given weights."""

    psi: Samples  # the weight of each sample, its age included
    gradient: Spectrum  # of Σψex
    power: Samples  # a spectrum whose Toeplitz matrix is near Σψxxᵀ


class History:
    """A ring of overlapping segments. Single precision is twice as fast, and its noise is 130 dB down."""

    def __init__(self, taps: int) -> None:
        self._past = taps - 1
        size = self.size = fft.next_fast_len(_SPAN * taps, real=True)
        self._spectra = np.zeros((_SEGMENTS, size // 2 + 1), np.complex64)
        self._shapes = np.zeros((_SEGMENTS, size // 2 + 1))  # power spectra, scaled to a power of one
        self._desired, self._weights, self._inverse_c = np.zeros((3, _SEGMENTS, size), np.float32)
        self._levels = np.zeros((_SEGMENTS, size))  # the power of the inputs behind each sample
        self._open = np.zeros(size)  # the newest segment's inputs
        self._begun = self._filled = self._transformed = 0

    @property
    def share_used(self) -> float:
        return min(1.0, self._begun / _SEGMENTS)

    @property
    def in_use(self) -> slice:
        return slice(min(self._begun, _SEGMENTS))

    @property
    def due_to_go(self) -> slice | None:
        """The segment that `begin` would overwrite."""
        row = self._begun % _SEGMENTS
        return slice(row, row + 1) if self._begun >= _SEGMENTS else None

    def room_for(self, x: Samples) -> int:
        """How many more samples the newest segment can take. None, unless `x` joins up with it."""
        tail = self._open[self._filled - self._past : self._filled]
        return self.size - self._filled if self._begun and np.array_equal(tail, x[: self._past]) else 0

    def begin(self, x: Samples) -> None:
        """Starts a segment with the inputs that lead up to a block."""
        self._transform()
        self._begun += 1
        self._weights[self._row] = self._inverse_c[self._row] = self._open[:] = 0
        self._open[: self._past] = x[: self._past]
        self._filled = self._transformed = self._past

    def add(self, x: Samples, d: Samples, weights: Samples, c: float) -> None:
        span = slice(self._filled, self._filled + len(d))
        self._open[span] = x[self._past : self._past + len(d)]
        self._desired[self._row, span], self._weights[self._row, span] = d, weights
        self._inverse_c[self._row, span] = 1 / max(c, TINY_POWER)
        self._filled = span.stop

    def forget(self, factor: float) -> None:
        self._weights *= factor

    def slope(self, filter_spectrum: Spectrum, rows: slice) -> Slope:
        """Each sample is judged anew, by its own c."""
        self._transform()
        errors = self._desired[rows] - fft.irfft(self._spectra[rows] * filter_spectrum, self.size)
        weights = self._weights[rows]
        weights[weights < _NEGLIGIBLE] = 0
        psi = weights * (1 - np.minimum(np.abs(errors * self._inverse_c[rows]), 1) ** 2) ** 2
        energies = np.einsum("ij,ij->i", psi, self._levels[rows])
        return Slope(psi, self._correlate(psi * errors, rows), energies @ self._shapes[rows])

    def product(self, psi: Samples, direction: Spectrum) -> Spectrum:
        """Σψxxᵀp over all the segments in use."""
        rows = self.in_use
        return self._correlate(psi * fft.irfft(self._spectra[rows] * direction, self.size), rows)

    @property
    def _row(self) -> int:
        return (self._begun - 1) % _SEGMENTS

    def _correlate(self, samples: Samples, rows: slice) -> Spectrum:
        return (self._spectra[rows].conj() * fft.rfft(samples)).sum(axis=0)

    def _transform(self) -> None:
        if self._transformed == self._filled:
            return
        self._transformed, taps = self._filled, self._past + 1
        self._spectra[self._row] = fft.rfft(self._open)
        tapered = self._open[: self._filled] * taper(self._filled)
        self._shapes[self._row] = power_spectrum(tapered, self.size) / (tapered @ tapered + TINY_POWER)
        energy = np.append(0.0, np.cumsum(self._open**2))
        self._levels[self._row, self._past :] = (energy[taps:] - energy[:-taps]) / taps
