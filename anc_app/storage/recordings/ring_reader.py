"""The microphones and the speaker, as they can be had from the actuator's ring."""

import math

import numpy as np
import scipy

from anc_app.control.actuator import Actuator
from anc_app.numerics import Samples


class RingReader:
    """Puts back the feedback that the actuator took out of the reference.

    The learner's thread calls `notice`. Any thread may call the rest.
    """

    def __init__(self, actuator: Actuator) -> None:
        self.actuator = actuator
        # Each path that the actuator subtracted, and the sample at which it ceased to.
        self._feedbacks: tuple[tuple[Samples | None, float], ...] = ((None, math.inf),)

    def notice(self, feedback: Samples | None) -> None:
        """Takes the feedback path of the orders that are about to be sent."""
        *earlier, (present, _) = self._feedbacks
        if feedback is not present:
            in_ring = (each for each in earlier if each[1] > self.actuator.oldest)
            self._feedbacks = (*in_ring, (present, self.actuator.written), (feedback, math.inf))

    @property
    def ready(self) -> int:
        """The end of what the run is measured on so far: whole hops, and not the closing fade."""
        hop = self.actuator.rates.hop
        return min(self.actuator.written, self.actuator.fade_start) // hop * hop

    def read(self, start: int, stop: int) -> Samples | None:
        """Rows in the order of `ROLES`. None if the ring has moved on."""
        heard, begin = self.actuator.read(start, stop), start
        for path, until in self._feedbacks:
            end = int(min(until, stop))
            if path is not None and begin < end:
                drive = self.actuator.read(begin - len(path) + 1, end).drive
                heard.reference[begin - start : end - start] += scipy.signal.convolve(drive, path, "valid")
            begin = max(begin, end)
        if start < self.actuator.oldest:  # asked last, since this thread may have been held up meanwhile
            return None
        return np.array([heard.reference, heard.error, heard.drive, heard.error_beyond])
