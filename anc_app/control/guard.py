"""Stops the speaker when it is the speaker that makes the error microphone louder.

The estimated reduction cannot be trusted for this: with a wrong model it looks good during a howl. Nor
can level alone, since a bang is as loud. So an excess of level only raises a suspicion, and a trial
settles it: the speaker is turned off for a moment, and the microphones say whether that helped.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from anc_app.control.actuator import Signals
from anc_app.control.learner import Rebuilt
from anc_app.control.rates import HOP_S
from anc_app.numerics import TINY_POWER, power, ratio_db

_FAST_S, _SLOW_S, _LONG_S = 0.08, 0.3, 3.0
_EXCESS = 10 ** (3 / 10)  # over the level with control off
_MILD_EXCESS, _LASTING_S = 10 ** (2 / 10), 2.0
_LIMITING_SHARE, _LIMITING_S = 0.05, 0.2
_AUDIBLE = 0.05  # anti-noise with less of the error's power than this leaves control as good as off
_TRIAL_S = 0.16
_GUILTY_DB = 1.5
_GUILTY_OF_FEEDBACK_DB = 8.0
_STRIKES, _STRIKES_LAST_S = 3, 60.0


class Verdict(Enum):
    DRIVE = auto()
    HUSH = auto()  # a trial is on
    START_AFRESH = auto()  # the weights made it louder
    STOP = auto()  # and so did those that were learned afresh


@dataclass
class _Average:
    seconds: float
    value: float = TINY_POWER

    def add(self, new: float) -> float:
        self.value += (new + TINY_POWER - self.value) * -math.expm1(-HOP_S / self.seconds)
        return self.value


@dataclass
class _Levels:
    """Powers summed over some hops."""

    error: float = 0.0
    reference: float = 0.0
    hops: int = 0

    def add(self, error: float, reference: float) -> "_Levels":
        self.error += error + TINY_POWER
        self.reference += reference + TINY_POWER
        self.hops += 1
        return self

    @property
    def absolute(self) -> float:
        return self.error / self.hops

    @property
    def relative(self) -> float:
        return self.error / self.reference


class Guard:
    """Judges the run a hop at a time. Levels are taken relative to the filtered reference."""

    def __init__(self, ringing_s: float) -> None:
        """`ringing_s` is how long the error microphone goes on hearing a speaker that has stopped."""
        self._settle_hops = math.ceil(ringing_s / HOP_S) + 2
        self._error, self._anti_noise, self._reference = (_Average(_FAST_S) for _ in range(3))
        self._slow_reference = _Average(_SLOW_S)
        self._long_disturbance, self._long_reference = _Average(_LONG_S), _Average(_LONG_S)
        self._opening: _Levels | None = _Levels()
        self._off_absolute = self._off_relative = math.inf
        self._excess_s = self._limiting_s = self._calm_s = 0.0
        self._accused: _Levels | None = None
        self._hushed, self._silent_hops = _Levels(), 0
        self._strikes = 0
        self.trials = 0
        self.excess_db = 0.0  # how much louder it was with the speaker on, at the last trial

    def judge(self, hop: Signals, rebuilt: Rebuilt, limit: float) -> Verdict:
        error, reference = power(hop.error), power(rebuilt.filtered_reference)
        self._error.add(error)
        self._anti_noise.add(power(rebuilt.anti_noise))
        self._reference.add(reference)
        self._slow_reference.add(reference)
        if self._accused is not None:
            return self._try(self._accused, hop, error, reference)
        if self._opening is not None:
            if power(rebuilt.anti_noise) <= _AUDIBLE * error or self._opening.hops == 0:
                self._believe(self._opening.add(error, reference))
                return Verdict.DRIVE
            self._opening = None
        # The model may tighten the yardstick, but only the microphones may loosen it.
        modelled = self._long_disturbance.add(power(rebuilt.disturbance)) / self._long_reference.add(
            reference
        )
        self._off_relative = min(self._off_relative, modelled)
        if not self._suspects(hop, limit):
            return Verdict.DRIVE
        self._accused = _Levels().add(self._error.value, self._reference.value)
        self._hushed, self._silent_hops = _Levels(), 0
        self.trials += 1
        return Verdict.HUSH

    def _suspects(self, hop: Signals, limit: float) -> bool:
        self._calm_s += HOP_S
        # A room rings on after the reference has died down.
        off = self._off_relative * max(self._reference.value, self._slow_reference.value)
        error = self._error.value
        limiting = np.mean(np.abs(hop.drive) >= 0.999 * limit) > _LIMITING_SHARE
        self._excess_s = self._excess_s + HOP_S if error > _MILD_EXCESS * off else 0.0
        self._limiting_s = self._limiting_s + HOP_S if limiting else 0.0
        # A bang leaves the drive as it was. In a howl it outgrows any noise that there was to cancel.
        grows_with_drive = min(error, self._anti_noise.value) > _EXCESS * off
        # A howl through the reference microphone raises both levels alike, but runs into the limit.
        feeds_back = self._limiting_s >= _LIMITING_S and error > _EXCESS * self._off_absolute
        return grows_with_drive or feeds_back or self._excess_s >= _LASTING_S

    def _try(self, on: _Levels, hop: Signals, error: float, reference: float) -> Verdict:
        self._silent_hops = 0 if hop.drive.any() else self._silent_hops + 1
        if self._silent_hops <= self._settle_hops:
            return Verdict.HUSH
        off = self._hushed.add(error, reference)
        if off.hops * HOP_S < _TRIAL_S:
            return Verdict.HUSH

        self.excess_db = ratio_db(on.absolute, off.absolute)
        guilty = min(self.excess_db, ratio_db(on.relative, off.relative)) > _GUILTY_DB or (
            self._limiting_s >= _LIMITING_S and self.excess_db > _GUILTY_OF_FEEDBACK_DB
        )
        earlier = self._strikes if self._calm_s < _STRIKES_LAST_S else 0
        self._strikes = earlier + 1 if guilty else 0
        self._believe(off)
        self._accused, self._excess_s, self._limiting_s, self._calm_s = None, 0.0, 0.0, 0.0
        if not guilty:
            return Verdict.DRIVE
        return Verdict.STOP if self._strikes >= _STRIKES else Verdict.START_AFRESH

    def _believe(self, off: _Levels) -> None:
        """Takes levels that were heard with the speaker off as the yardstick."""
        self._off_absolute, self._off_relative = off.absolute, off.relative
        self._long_disturbance.value, self._long_reference.value = (
            total * HOP_S / _LONG_S for total in (off.error, off.reference)
        )
