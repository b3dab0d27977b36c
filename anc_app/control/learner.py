"""FxTbMCG, or the algorithm that the settings name, on a rebuilt disturbance.

    x′ = Ŝ∗x          the reference as the error microphone would hear it from the speaker
    d̂ = e − Ŝ∗y       the noise as it would be with the speaker off
    w  = TbMCG(x′, −d̂)

Learning is then plain system identification, which minds neither latency nor running late.
"""

import math
from typing import NamedTuple

import numpy as np

from anc_app.adaptive.algorithms import ALGORITHMS, make_rule
from anc_app.adaptive.rule import Knobs
from anc_app.control.actuator import Signals
from anc_app.control.paths import ringing_s
from anc_app.control.rates import Rates
from anc_app.control.scale import ScaleTracker, SlowLevel
from anc_app.control.settings import Settings
from anc_app.control.streams import Convolver, Recent
from anc_app.numerics import TINY_POWER, Samples, power

# R's diagonal is loaded in proportion to the reference's power, in two parts.
# This share of its energy keeps R regular on tones, and bounds the gain where the speaker is weak.
_EFFORT = 3e-5
# This many samples a tap, times the share of the noise that is left, hold the weights back while
# there are too few samples to fix them.
_PRIOR = 0.02

_SETTLING_S = 0.1  # how much later than the speaker's sound the noise may first arrive
_PAUSE = 1e-4  # a reference with this share of its usual power carries nothing
_USUAL_RISE_DB_PER_S, _USUAL_FALL_DB_PER_S = 10.0, 0.1


class Rebuilt(NamedTuple):
    """What the model says of one hop, at the error microphone."""

    filtered_reference: Samples
    anti_noise: Samples
    disturbance: Samples


class Learner:
    """Call `rebuild` for every hop, and then `learn` for those that are to be learned from."""

    def __init__(self, model: Samples, rates: Rates, taps: int, algorithm: str) -> None:
        self._rates, self._taps, self._algorithm = rates, taps, algorithm
        self._reference_path, self._drive_path = Convolver(model), Convolver(model)
        self._model_gain = float(model @ model)
        self._inputs = Recent(taps - 1 + rates.hop)
        self._desired: Samples = np.zeros(rates.hop)
        self._reference_power = 0.0
        self._usual_power = SlowLevel(_USUAL_RISE_DB_PER_S, _USUAL_FALL_DB_PER_S)
        self._settling_s = ringing_s(model, rates.control_hz) + _SETTLING_S
        self.c = math.inf
        self.rejected_share = 0.0
        self.reset()

    def reset(self) -> None:
        """Forgets the weights and all that they were learned from."""
        self._rule = make_rule(self._algorithm, self._taps)
        self._scale = ScaleTracker(self._rates.control_hz, self._settling_s)
        self._reference_energy = self._recent_peak = 0.0
        self._error_energy = self._desired_energy = TINY_POWER

    @property
    def weights(self) -> Samples:
        return self._rule.weights

    def rebuild(self, hop: Signals) -> Rebuilt:
        filtered = self._reference_path.process(hop.reference)
        anti_noise = self._drive_path.process(hop.drive)
        self._inputs.add(filtered)
        self._desired = anti_noise - hop.error
        # The power before the path's delay, so that the loading is there before the signal is.
        self._reference_power = self._model_gain * power(hop.reference)
        return Rebuilt(filtered, anti_noise, -self._desired)

    def learn(self, settings: Settings) -> None:
        """Learns from the hop that was rebuilt last."""
        if self._reference_pauses():
            return
        inputs, desired = self._inputs.samples, self._desired
        forgetting = settings.forgetting_at(self._rates.control_hz)
        expected = desired - np.convolve(inputs, self.weights, "valid")
        scale = self._scale.update(expected, inputs)
        self.c = settings.c_scales * scale if settings.c is None else settings.c
        if "c" not in ALGORITHMS[self._algorithm].knobs:
            self.c = math.inf
        knobs = Knobs(
            c=float(self.c),
            forgetting=float(forgetting),
            eta=float(settings.eta),
            step=float(settings.step_size or 0),
            added_loading=self._added_loading(expected, forgetting),
            input_power=self._reference_power,
        )
        errors = self._rule.advance(inputs, desired, knobs)
        self.rejected_share = np.count_nonzero(np.abs(errors) >= self.c) / len(errors)
        if not np.isfinite(self.weights).all():
            self.reset()

    def _reference_pauses(self) -> bool:
        now, seconds = self._reference_power, self._rates.hop / self._rates.control_hz
        return now <= TINY_POWER or now < _PAUSE * self._usual_power.follow(now, seconds)

    def _added_loading(self, errors: Samples, forgetting: float) -> float:
        """What to add to R's diagonal at each sample, so that it has its due at the hop's end."""
        count = len(errors)
        decay = forgetting**count
        gathered = count if forgetting == 1 else (1 - decay) / (1 - forgetting)
        self._reference_energy = decay * self._reference_energy + gathered * self._reference_power
        self._recent_peak = max(decay * self._recent_peak, self._reference_power)
        self._error_energy = decay * self._error_energy + power(errors) + TINY_POWER
        self._desired_energy = decay * self._desired_energy + power(self._desired) + TINY_POWER
        left = min(1.0, self._error_energy / self._desired_energy)
        due = _EFFORT * self._reference_energy + _PRIOR * self._taps * left * self._recent_peak
        return (due - decay * self._rule.loading) / gathered
