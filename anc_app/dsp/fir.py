"""FIR filters, for whole signals and for streams."""

import numpy as np
import scipy
from scipy import fft

from anc_app.numerics import Samples

_DIRECT_UP_TO = 400_000  # multiplications a block; FFTs are faster beyond


def apply_fir(taps: Samples, samples: Samples) -> Samples:
    """The filter's output from rest, as long as its input."""
    return scipy.signal.oaconvolve(samples, taps)[: len(samples)]


class FirFilter:
    """Filters a stream by an impulse response, in blocks of any size and with no delay."""

    def __init__(self, path: Samples) -> None:
        self._path = path
        self._ringing: Samples = np.zeros(len(path) - 1)
        self._size = 0
        self._spectrum = np.zeros(0, complex)

    def process(self, block: Samples) -> Samples:
        length = len(block) + len(self._ringing)
        if len(block) * len(self._path) <= _DIRECT_UP_TO:
            whole = np.convolve(block, self._path)
        else:
            if length > self._size:
                self._size = fft.next_fast_len(length, real=True)
                self._spectrum = fft.rfft(self._path, self._size)
            whole = fft.irfft(fft.rfft(block, self._size) * self._spectrum, self._size)[:length]
        whole[: len(self._ringing)] += self._ringing
        self._ringing = whole[len(block) :]
        return whole[: len(block)]


class FirMatrix:
    """Filters streams of (input, sample) into (output, sample), by paths of (output, input, tap)."""

    def __init__(self, paths: Samples) -> None:
        self._rows = [[FirFilter(path) for path in row] for row in paths]

    def process(self, block: Samples) -> Samples:
        outputs = np.zeros((len(self._rows), block.shape[1]))
        for output, row in zip(outputs, self._rows, strict=True):
            for path, samples in zip(row, block, strict=True):
                output += path.process(samples)
        return outputs
