"""The robust scale of the error, which the automatic c is a multiple of."""

import math

import numpy as np

from anc_app.numerics import TINY_POWER, Samples, power

_MEDIAN_TO_DEVIATION = 1.4826  # for Gaussian errors
# A bang of 0.1 s lifts the scale by 3 dB. An error that stays 30 dB higher is accepted within a second.
_RISE_DB_PER_S = 30.0
_FALL_DB_PER_S = 60.0


class SlowLevel:
    """Follows a power at a bounded speed in dB, whatever the size of the step."""

    def __init__(self, rise_db_per_s: float, fall_db_per_s: float) -> None:
        self._rise_db_per_s, self._fall_db_per_s = rise_db_per_s, fall_db_per_s
        self.value = 0.0  # from zero, it jumps

    def follow(self, target: float, seconds: float) -> float:
        start = self.value or target
        lowest = start * 10 ** (-self._fall_db_per_s * seconds / 10)
        highest = start * 10 ** (self._rise_db_per_s * seconds / 10)
        self.value = min(max(target, lowest), highest)
        return self.value


class ScaleTracker:
    """Estimates how large an ordinary error is, block by block.

    It keeps two levels: the error's own, and the error's relative to the reference. The larger counts.
    So a bang that only the error microphone hears stands out, while a noise that swells, or returns
    after a pause, is accepted at once because the reference announces it.
    """

    def __init__(self, rate_hz: float, settling_s: float) -> None:
        """For the first `settling_s`, while sound is still on its way, every level is believed."""
        self._rate_hz, self._settling_s = rate_hz, settling_s
        self._absolute, self._relative = (SlowLevel(_RISE_DB_PER_S, _FALL_DB_PER_S) for _ in range(2))
        self.scale = 0.0

    def update(self, errors: Samples, reference: Samples) -> float:
        """Takes a block's errors and the stretch of the reference that the filter saw meanwhile."""
        variance = (_MEDIAN_TO_DEVIATION * float(np.median(np.abs(errors)))) ** 2
        if variance <= TINY_POWER:  # digital silence says nothing about the errors to come
            return self.scale
        seconds = len(errors) / self._rate_hz
        if self._settling_s > 0:
            self._settling_s -= seconds
            self._absolute.value = self._relative.value = 0.0
        level = max(power(reference), TINY_POWER)
        absolute = self._absolute.follow(variance, seconds)
        self.scale = math.sqrt(max(absolute, self._relative.follow(variance / level, seconds) * level))
        return self.scale
