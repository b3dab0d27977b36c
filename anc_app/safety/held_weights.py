"""Watches weights that are held while the paths are measured. No learner turns them down meanwhile."""

from anc_app.control.controller import Estimates
from anc_app.dsp.averages import Average
from anc_app.numerics import TINY_POWER, power
from anc_app.realtime.signals import Signals

_LEVEL_S, _FIRST_HOPS = 0.2, 20  # two periods of an oscillation that is too low to hear, and twice that
_RUNAWAY = 4.0  # fixed weights change the drive's share only with the noise's colour, and the probe adds less
_LOUDER_HOPS = 8  # more than the quieter ones; a bang has fewer


class HeldWeightsDetector:
    """They have failed if they no longer make it quieter, or if they oscillate through the feedback.

    Below the speaker's band such an oscillation reaches the limit before the error microphone hears it.
    """

    def __init__(self) -> None:
        self._drive, self._reference = Average(_LEVEL_S, 0.0), Average(_LEVEL_S, 0.0)
        self._hops = self._louder = 0
        self._usual_share = self._noise = 0.0

    def have_failed(self, hop: Signals, estimates: Estimates) -> bool:
        reference = self._reference.add(power(estimates.filtered_reference))
        share = self._drive.add(power(hop.drive)) / (reference + TINY_POWER)
        self._hops += 1
        if self._hops <= _FIRST_HOPS:
            self._usual_share = share
            # They helped when they were taken, so their anti-noise was about as loud as the noise.
            self._noise += (power(estimates.anti_noise) - self._noise) / self._hops
        self._louder = max(0, self._louder + (1 if power(hop.error) > self._noise else -1))
        return self._louder >= _LOUDER_HOPS or share > _RUNAWAY * self._usual_share
