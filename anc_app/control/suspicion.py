"""Watches the error microphone for a level that the speaker may be to blame for.

Levels are taken relative to the filtered reference, so a noise that merely grows raises no suspicion.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from anc_app.control.actuator import Signals
from anc_app.control.learner import Rebuilt
from anc_app.control.rates import HOP_S
from anc_app.numerics import TINY_POWER, power

_FAST_S, _SLOW_S, _LONG_S = 0.05, 0.3, 3.0
_EXCESS = 10 ** (3 / 10)  # over the level with control off
_MILD_EXCESS = 10 ** (1.5 / 10)
_PROBATION_S = 0.6  # after the drive comes on, an excess needs no further evidence
_FOLLOWS, _FOLLOWS_S = 0.3, 0.1  # the share of the error's power that is the anti-noise itself
_LASTING_S = 2.0
_LIMITING_SHARE, _LIMITING_S = 0.05, 0.1
_FUTILE, _FUTILE_S = 10 ** (6 / 10), 1.0


class Charge(Enum):
    LOUDER = auto()
    FEEDBACK = auto()  # a howl through the reference microphone, which raises both levels alike
    FUTILE = auto()  # the drive grows and grows, and the error microphone hears no change


@dataclass
class Levels:
    """The powers of the error and the filtered reference, summed over some hops."""

    error: float = TINY_POWER
    reference: float = TINY_POWER
    hops: int = 0

    def add(self, hop: Signals, rebuilt: Rebuilt) -> None:
        self.error += power(hop.error)
        self.reference += power(rebuilt.filtered_reference)
        self.hops += 1

    @property
    def absolute(self) -> float:
        return self.error / max(1, self.hops)

    @property
    def relative(self) -> float:
        return self.error / self.reference


@dataclass
class _Average:
    seconds: float
    value: float

    def add(self, new: float) -> float:
        self.value += (new + TINY_POWER - self.value) * -math.expm1(-HOP_S / self.seconds)
        return self.value


@dataclass
class _Streak:
    seconds: float = 0.0

    def add(self, holds: bool) -> float:
        self.seconds = self.seconds + HOP_S if holds else 0.0
        return self.seconds


class Suspicion:
    """One stretch of driving, measured against levels that were heard with the speaker off."""

    def __init__(self, off: Levels) -> None:
        self._off_absolute, self._off_relative = off.absolute, off.relative
        reference = off.absolute / off.relative
        self._error = _Average(_FAST_S, off.absolute)
        self._anti_noise, self._product = _Average(_FAST_S, TINY_POWER), _Average(_FAST_S, 0.0)
        self._reference, self._slow_reference = _Average(_FAST_S, reference), _Average(_SLOW_S, reference)
        self._long_disturbance = _Average(_LONG_S, off.error * HOP_S / _LONG_S)
        self._long_reference = _Average(_LONG_S, off.reference * HOP_S / _LONG_S)
        self._driven_s = 0.0
        self._following, self._lasting, self._limiting, self._futile = (_Streak() for _ in range(4))
        self.excess = False

    @property
    def levels(self) -> Levels:
        return Levels(self._error.value, self._reference.value, 1)

    def watch(self, hop: Signals, rebuilt: Rebuilt, limit: float) -> Charge | None:
        reference = power(rebuilt.filtered_reference)
        error, anti_noise = self._error.add(power(hop.error)), self._anti_noise.add(power(rebuilt.anti_noise))
        shared = self._product.add(float(np.mean(hop.error * rebuilt.anti_noise))) ** 2 / (error * anti_noise)
        # The model may tighten the yardstick, but only the microphones may loosen it.
        modelled = self._long_disturbance.add(power(rebuilt.disturbance)) / self._long_reference.add(
            reference
        )
        self._off_relative = min(self._off_relative, modelled)
        # A room rings on after the reference has died down.
        off = self._off_relative * max(self._reference.add(reference), self._slow_reference.add(reference))
        self._driven_s += HOP_S * bool(rebuilt.anti_noise.any())
        self.excess = error > _EXCESS * off
        mild = error > _MILD_EXCESS * off

        # A bang leaves the drive as it was, has nothing in common with it, and passes.
        signs = (
            self.excess and 0 < self._driven_s < _PROBATION_S,
            self.excess and anti_noise > _EXCESS * off,
            self._following.add(mild and shared > _FOLLOWS) >= _FOLLOWS_S,
            self._lasting.add(mild) >= _LASTING_S,
        )
        limiting = bool(np.mean(np.abs(hop.drive) >= 0.999 * limit) > _LIMITING_SHARE)
        if self._limiting.add(limiting and error > _EXCESS * self._off_absolute) >= _LIMITING_S:
            return Charge.FEEDBACK
        if self._futile.add(anti_noise > _FUTILE * max(off, error) and error > off / _FUTILE) >= _FUTILE_S:
            return Charge.FUTILE
        return Charge.LOUDER if any(signs) else None
