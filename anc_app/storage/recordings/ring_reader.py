"""The microphones and the speaker, as they can be had from the processor's ring."""

import math

import numpy as np
import scipy

from anc_app.numerics import Samples
from anc_app.realtime.processor import Processor


class RingReader:
    """Puts back the feedback that the processor took out of the reference.

    The learner's thread calls `notice`. Any thread may call the rest.
    """

    def __init__(self, processor: Processor) -> None:
        self.processor = processor
        # Each path that the processor subtracted, and the sample at which it ceased to.
        self._feedbacks: tuple[tuple[Samples | None, float], ...] = ((None, math.inf),)

    def notice(self, feedback: Samples | None) -> None:
        """Takes the feedback path of the orders that are about to be sent."""
        *earlier, (present, _) = self._feedbacks
        if feedback is not present:
            in_ring = (each for each in earlier if each[1] > self.processor.oldest)
            self._feedbacks = (*in_ring, (present, self.processor.written), (feedback, math.inf))

    @property
    def ready(self) -> int:
        """The end of what the run is measured on so far: whole hops, and not the closing fade."""
        hop = self.processor.rates.hop
        return min(self.processor.written, self.processor.fade_start) // hop * hop

    def read(self, start: int, stop: int) -> Samples | None:
        """Rows in the order of `ROLES`. None if the ring has moved on."""
        heard, begin = self.processor.read(start, stop), start
        for path, until in self._feedbacks:
            end = int(min(until, stop))
            if path is not None and begin < end:
                drive = self.processor.read(begin - len(path) + 1, end).drive
                heard.reference[begin - start : end - start] += scipy.signal.convolve(drive, path, "valid")
            begin = max(begin, end)
        if start < self.processor.oldest:  # asked last, since this thread may have been held up meanwhile
            return None
        return np.array([heard.reference, heard.error, heard.drive, heard.out_of_band])
