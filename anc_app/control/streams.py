"""Signals that arrive a block at a time: their recent past, and their convolution with a path."""

import numpy as np
from scipy import fft

from anc_app.numerics import Samples

_DIRECT_UP_TO = 400_000  # multiplications a block; FFTs are faster beyond


class Recent:
    """The last `length` samples of a signal, with zeros before its start."""

    def __init__(self, length: int) -> None:
        self._length = self._end = length
        self._store = np.zeros(2 * length)

    def add(self, block: Samples) -> None:
        block = block[max(0, len(block) - self._length) :]
        if self._end + len(block) > len(self._store):
            self._store[: self._length] = self.samples
            self._end = self._length
        self._store[self._end : self._end + len(block)] = block
        self._end += len(block)

    @property
    def samples(self) -> Samples:
        """A view, oldest first, that holds until the next `add`."""
        return self._store[self._end - self._length : self._end]


class Convolver:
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
