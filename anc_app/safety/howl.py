"""A howl through the reference microphone. It raises both microphones alike, so only its course tells."""

import math

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.averages import Streak
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import power
from anc_app.realtime.signals import Signals

_LOUDER, _MUCH_LOUDER = 10 ** (3 / 10), 10 ** (7 / 10)
_DYING = 10 ** (-2 / 10)  # in a hop
_CLIMBING_S = 0.16  # a syllable climbs for less
_LIMITING_SHARE, _LIMITING_S = 0.05, 0.1


class HowlWatch:
    def __init__(self, off_power: float) -> None:
        """`off_power` is the error microphone's, with the speaker off."""
        self._off_power = off_power
        self._last_powers = math.inf, math.inf
        self._limiting, self._climbing, self._blamed = Streak(), Streak(), Streak()

    def howls(self, hop: Signals, estimates: Estimates, limit: float, recent_power: float) -> bool:
        """A howl climbs at both microphones, hop after hop, until it sticks at the limit."""
        powers = power(hop.error), power(estimates.reference)
        limiting = bool(hop.limited(limit).mean() > _LIMITING_SHARE)
        stuck = self._limiting.add(limiting and recent_power > _LOUDER * self._off_power) >= _LIMITING_S
        climbs = self._climbing.add(all(np.greater(powers, self._last_powers))) >= _CLIMBING_S
        dies_away = powers[1] < _DYING * self._last_powers[1]  # as a knock on the microphone does
        self._last_powers = powers
        # The model may accuse the speaker, though it may never acquit it.
        harmful = powers[0] > max(recent_power, _LOUDER * power(estimates.disturbance))
        blamed = self._blamed.add(harmful and not dies_away) > 2 * HOP_S
        return stuck or ((climbs or blamed) and recent_power > _MUCH_LOUDER * self._off_power)
