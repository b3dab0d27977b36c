"""The recent past of a signal that arrives a block at a time."""

import numpy as np

from anc_app.numerics import Samples


class DelayLine:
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
