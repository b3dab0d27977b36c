"""Changing a stream's source with no click."""

from collections.abc import Callable
from copy import copy
from typing import Generic, TypeVar

import numpy as np

from anc_app.numerics import Samples

Request = TypeVar("Request")


class Crossfade(Generic[Request]):
    """Stands for a function that gives a stream's next block."""

    def __init__(self, source: Callable[[Request], Samples], frames: int) -> None:
        self._source, self._frames = source, frames
        self._leaving: Crossfade[Request] | None = None
        self._done = 0

    def switch(self, source: Callable[[Request], Samples]) -> None:
        """What was playing fades out, even if that is itself a fade."""
        self._leaving, self._source, self._done = copy(self), source, 0

    def __call__(self, request: Request) -> Samples:
        block = self._source(request)
        if self._leaving is not None:
            share = np.minimum(1.0, (self._done + np.arange(block.shape[-1])) / self._frames)
            block = share * block + (1 - share) * self._leaving(request)
            self._done += block.shape[-1]
            if self._done >= self._frames:
                self._leaving = None
        return block
