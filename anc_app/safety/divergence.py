"""Watches the error microphone for a level that the speaker may be to blame for.

Levels are taken relative to the filtered reference, so a noise that merely grows raises no suspicion.
"""

import math
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.averages import Average, Streak
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import TINY_POWER, power
from anc_app.realtime.signals import Signals
from anc_app.safety.howl import HowlWatch
from anc_app.safety.lasting import LastingExcess

_FAST_S, _SLOW_S, _LONG_S = 0.05, 0.3, 3.0
_EXCESS = 10 ** (3 / 10)  # over the level with control off
_MILD_EXCESS = 10 ** (1.5 / 10)
_MOST_RINGING = 10 ** (3 / 10)
_PROBATION_S = 0.8  # after the drive comes on, an excess needs less evidence
_FOLLOWS = 0.4  # the share of the error's power that is the anti-noise itself
_MODEL_GAIN_ERROR = 1.5  # the most by which a healthy speaker is louder than its model
_BANG_RINGS_S = 0.3
_LOOSENING = 10 ** (2 * HOP_S / 10)  # a lowered baseline returns by 2 dB a second
_SWELL = 3.0  # a hop with more than a third of the long average's energy is a swell
_QUIET, _HELPING_S = 10 ** (-6 / 10), 0.2
_LASTING_S = 4.0  # an excess without a break for so long is tried, whatever it is like
# In a pause of the noise the filter plays the microphone's hiss, which is no reason to drop its weights.
_INAUDIBLE = 10 ** (-50 / 10)
_FUTILE, _FUTILE_S = 10 ** (6 / 10), 1.0


class Fault(Enum):
    LOUDER = auto()
    FEEDBACK = auto()  # a howl through the reference microphone, which raises both levels alike
    FUTILE = auto()  # the drive grows and grows, and the error microphone hears no change


@dataclass
class Levels:
    """The powers of the error and the filtered reference, summed over some hops."""

    error: float = TINY_POWER
    reference: float = TINY_POWER
    hops: int = 0
    ratios: list[float] = field(default_factory=list)

    def add(self, hop: Signals, estimates: Estimates) -> None:
        error, reference = power(hop.error) + TINY_POWER, power(estimates.filtered_reference) + TINY_POWER
        self.error += error
        self.reference += reference
        self.hops += 1
        self.ratios.append(error / reference)

    @property
    def usual_relative(self) -> float:
        """As `relative`, but one spike that only the error microphone has heard so far cannot raise it."""
        return min(self.relative, _MILD_EXCESS * float(np.median(self.ratios or [self.relative])))

    @property
    def absolute(self) -> float:
        return self.error / max(1, self.hops)

    @property
    def relative(self) -> float:
        return self.error / self.reference


class DivergenceDetector:
    """One stretch of driving, measured against levels that were heard with the speaker off."""

    def __init__(self, off: Levels, hop: int) -> None:
        self._off_relative = self._heard_relative = off.usual_relative
        reference = off.absolute / off.relative
        self._inaudible = _INAUDIBLE * off.absolute
        self._error = Average(_FAST_S, off.absolute)
        self._anti_noise, self._product = Average(_FAST_S, TINY_POWER), Average(_FAST_S, 0.0)
        self._reference, self._slow_reference = Average(_FAST_S, reference), Average(_SLOW_S, reference)
        self._long_disturbance = Average(_LONG_S, off.error * HOP_S / _LONG_S)
        self._long_reference = Average(_LONG_S, off.reference * HOP_S / _LONG_S)
        self._working_drive = 0.0  # the relative anti-noise when it last made things clearly quieter
        self._driven, self._since_bang = Streak(), Streak(math.inf)
        self._accounted, self._following, self._steady = (Streak() for _ in range(3))
        self._lasting, self._futile, self._quiet = (Streak() for _ in range(3))
        self._disturbance = Average(_FAST_S, off.absolute)
        self._window, self._howl = LastingExcess(hop), HowlWatch(off.absolute)
        self.excess = False
        self.helps = False  # the microphones have heard it clearly quieter than with the speaker off
        self.foreseen = False  # the model agrees that the speaker does harm, so the model is not at fault
        self.accused = Levels()  # the levels that the last charge rests on

    def watch(self, hop: Signals, estimates: Estimates, limit: float) -> Fault | None:
        now = power(estimates.filtered_reference)
        # A room rings on after the reference has died down. A wider allowance would hide a wrong model.
        recent = self._reference.add(now)
        ringing = min(max(self._slow_reference.add(now) / recent, 1.0), _MOST_RINGING)
        reference = ringing * recent
        off = self._baseline(hop, estimates, now) * reference
        error, anti_noise = (
            self._error.add(power(hop.error)),
            self._anti_noise.add(power(estimates.anti_noise)),
        )
        self.excess, self.accused = error > _EXCESS * off, Levels(error, self._reference.value, 1)
        self.foreseen = error > self._disturbance.add(power(estimates.disturbance))
        self.helps = self._quiet.add(power(hop.error) < _QUIET * self._off_relative * now) >= _HELPING_S
        if error < _QUIET * off:
            self._working_drive = anti_noise / reference

        if self._howl.howls(hop, estimates, limit, error):
            return Fault.FEEDBACK
        if error < self._inaudible:
            self._window.forget()
            return None
        if self._futile.add(anti_noise > _FUTILE * max(off, error) and error > _QUIET * off) >= _FUTILE_S:
            return Fault.FUTILE
        grown = anti_noise > _EXCESS * max(off, self._working_drive * reference)
        if self._points_to_speaker(hop, estimates, off, grown):
            return Fault.LOUDER
        if self._window.follows_drive(hop, estimates, _MILD_EXCESS * self._off_relative * ringing):
            self.accused = Levels(*self._window.powers, 1)
            return Fault.LOUDER
        return None

    def renew_probation(self) -> None:
        self._driven.seconds = HOP_S

    def _baseline(self, hop: Signals, estimates: Estimates, reference: float) -> float:
        """The relative level with control off. The model may lower it, but never above what was heard."""
        self._off_relative = min(self._off_relative * _LOOSENING, self._heard_relative)
        # A knock on the reference microphone, which the model knows to do harm, is no baseline.
        if power(hop.error) < _MILD_EXCESS * (disturbance := power(estimates.disturbance)):
            modelled = self._long_disturbance.add(disturbance) / self._long_reference.add(reference)
            # Nor is a swell that has yet to reach the error microphone.
            if self._long_reference.value > _SWELL * reference * HOP_S / _LONG_S:
                self._off_relative = min(self._off_relative, modelled)
        return self._off_relative

    def _points_to_speaker(self, hop: Signals, estimates: Estimates, off: float, drive_grew: bool) -> bool:
        """A bang leaves the drive as it was, has nothing in common with it, and dies away."""
        error, anti_noise, newest = self._error.value, self._anti_noise.value, power(hop.error)
        shared = self._product.add(float(np.mean(hop.error * estimates.anti_noise))) ** 2 / (
            error * anti_noise
        )
        mild = error > _MILD_EXCESS * off
        driven_s = self._driven.add(bool(self._driven.seconds or hop.drive.any()))
        probation = 0 < driven_s < _PROBATION_S
        # The most that the noise and the speaker could make together, at the worst phase.
        loudest = (math.sqrt(off) + _MODEL_GAIN_ERROR * math.sqrt(anti_noise)) ** 2
        calm = self._since_bang.add(newest < _EXCESS * loudest or shared > _FOLLOWS) > _BANG_RINGS_S
        rising = self.excess and newest > error
        signs = (
            self._accounted.add(rising and calm and (probation or drive_grew)) > HOP_S,
            self._following.add(mild and shared > _FOLLOWS) > (HOP_S if probation else 4 * HOP_S),
            self._steady.add(rising and (probation or drive_grew)) > 4 * HOP_S,
            self._lasting.add(mild) >= _LASTING_S,
        )
        return any(signs)
