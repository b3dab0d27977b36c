"""How loud the error microphone would be with the speaker off. Only what was heard then can anchor it."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.averages import Average
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import TINY_POWER, Samples, power
from anc_app.realtime.signals import Signals

FAST_S = 0.05  # levels are smoothed this long: two or three hops, so that a howl shows at once
_RINGING_S, _MOST_RINGING = 0.3, 2.0  # a room rings on after the reference; more would hide a wrong model
_LONG_S = 3.0
_SCATTER = 10 ** (1.5 / 10)  # of a hop's level in a steady noise
_RETURN = 10 ** (2 * HOP_S / 10)  # a baseline that the model lowered comes back by 2 dB a second
_SWELL = 3.0  # a hop with over a third of the long average's energy has yet to reach the error microphone


@dataclass
class Stretch:
    """The error microphones and the filtered reference over some hops."""

    errors: list[Samples] = field(default_factory=list)
    reference_powers: list[float] = field(default_factory=list)

    def add(self, error: Samples, estimates: Estimates) -> None:
        self.errors.append(error)
        self.reference_powers.append(estimates.expected_power + TINY_POWER)

    @property
    def powers(self) -> tuple[float, float]:
        return power(np.array(self.errors)) + TINY_POWER, float(np.mean(self.reference_powers))

    @property
    def ratio(self) -> float:
        """One spike that only the error microphone has heard so far cannot raise it."""
        errors, references = np.add(list(map(power, self.errors)), TINY_POWER), self.reference_powers
        return min(errors.sum() / sum(references), _SCATTER * float(np.median(errors / references)))


class Levels(NamedTuple):
    """Smoothed powers at the error microphone, while the speaker plays."""

    error: float
    anti_noise: float
    disturbance: float  # as the model estimates it
    reference: float  # filtered
    off: float  # the baseline for the reference as it is now, so a noise that merely grows is no excess
    usual_off: float  # and for the reference as it has been. A howl raises that too, and shows only here.


class Baseline:
    def __init__(self, off: Stretch) -> None:
        (error, reference), share = off.powers, len(off.errors) * HOP_S / _LONG_S
        self._ratio = self._heard_ratio = off.ratio
        self._usual = error
        self._error, self._disturbance = Average(FAST_S, error), Average(FAST_S, error)
        self._anti_noise, self._reference = Average(FAST_S, 0.0), Average(FAST_S, reference)
        self._ringing = Average(_RINGING_S, reference)
        self._long_disturbance, self._long_reference = (
            Average(_LONG_S, share * each) for each in (error, reference)
        )

    def follow(self, hop: Signals, estimates: Estimates) -> Levels:
        error, disturbance, now = power(hop.error), power(estimates.disturbance), estimates.expected_power
        # The model may lower the ratio as the noise changes colour, but not raise it beyond what was heard.
        self._ratio = min(self._ratio * _RETURN, self._heard_ratio)
        if (
            error < _SCATTER * disturbance
        ):  # or it is a knock on the reference, which the model knows to do harm
            modelled = self._long_disturbance.add(disturbance) / self._long_reference.add(now)
            if self._long_reference.value > _SWELL * now * HOP_S / _LONG_S:
                self._ratio = min(self._ratio, modelled)
        reference = self._reference.add(now)
        off = self._ratio * min(max(self._ringing.add(now), reference), _MOST_RINGING * reference)
        anti_noise = self._anti_noise.add(power(estimates.anti_noise))
        self._error.add(error)
        self._usual += (min(off, 2 * self._usual) - self._usual) * HOP_S / _LONG_S
        return Levels(
            self._error.value, anti_noise, self._disturbance.add(disturbance), reference, off, self._usual
        )
