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
from anc_app.adaptive.rule import UpdateParameters
from anc_app.control.change import ChangeDetector
from anc_app.control.effort import EffortWeight
from anc_app.control.gate import AdaptationGate, RegressionBlock
from anc_app.control.loading import Loading
from anc_app.control.notches import Notches
from anc_app.control.scale import ScaleTracker
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import FirFilter
from anc_app.dsp.impulse_responses import ringing_s
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import robust_variance
from anc_app.engine.settings import Settings
from anc_app.numerics import Samples, power
from anc_app.realtime.processor import Signals

_SETTLING_S = 0.1  # how much later than the speaker's sound the noise may first arrive
# For c: a bang of 0.1 s lifts it by 3 dB, and an error that stays 30 dB higher is accepted in a second.
_C_RISE_DB_PER_S = 30.0
# A hop whose error is far above the usual counts for less, so that a voice does not blur the weights.
_USUAL_RISE_DB_PER_S, _RAISED = 3.0, 4.0
_LOCKED_OUT, _HARMFUL = 0.7, 10 ** (0.5 / 10)


class Estimates(NamedTuple):
    """What the model says of one hop, at the error microphone."""

    filtered_reference: Samples
    anti_noise: Samples
    disturbance: Samples


class Learner:
    """Call `rebuild` for every hop, and then `learn` for those that are to be learned from."""

    def __init__(
        self, model: Samples, rates: Rates, taps: int, algorithm: str, model_error: float = 0.0
    ) -> None:
        """`model_error` is the power of the model's likely error, as a share of the model's own."""
        self._rates, self._taps, self._algorithm = rates, taps, algorithm
        self._tunables = ALGORITHMS[algorithm].tunables
        self._reference_path, self._drive_path = FirFilter(model), FirFilter(model)
        self._model_gain = float(model @ model)
        self._inputs, self._reference = (DelayLine(taps - 1 + rates.hop) for _ in range(2))
        self._settling_s = ringing_s(model, rates.control_hz) + _SETTLING_S
        self._gate = AdaptationGate()
        self._detector = ChangeDetector(taps, rates.hop)
        self._effort = EffortWeight(self._model_gain, model_error, rates.hop)
        self.notches = Notches(self._model_gain, rates, taps)
        self._waiting: RegressionBlock | None = None
        self.c = math.inf
        self.rejected_share = 0.0
        self.reset()

    def reset(self) -> None:
        """Forgets the weights and all that they were learned from."""
        self._rule = make_rule(self._algorithm, self._taps)
        self._scale = ScaleTracker(_C_RISE_DB_PER_S, self._settling_s)
        self._usual = ScaleTracker(_USUAL_RISE_DB_PER_S, self._settling_s)
        self._loading = Loading(self._taps, self._rates.hop)
        self._gate.settle(self._settling_s + self._taps / self._rates.control_hz)
        self._effort.forget()
        self._detector.interrupt()

    @property
    def weights(self) -> Samples:
        return self._rule.weights

    @property
    def playable_weights(self) -> Samples:
        """The weights, turned down while they would only drive the limiter."""
        return self._effort.playable * self.weights

    def rebuild(self, hop: Signals) -> Estimates:
        if self._waiting is not None:
            self._detector.interrupt()
        filtered = self._reference_path.process(hop.reference)
        anti_noise = self._drive_path.process(hop.drive)
        self._inputs.add(filtered)
        self.notches.hear(hop)
        self._reference.add(hop.reference)
        lesson = RegressionBlock(
            inputs=self._inputs.samples.copy(),
            desired=anti_noise - hop.error,
            reference=self._reference.samples.copy(),
            reference_power=self._model_gain * power(hop.reference),
            error_power=power(hop.error),
            clipped=bool(hop.reference_clipped.any() or hop.error_clipped.any()),
        )
        self._waiting = lesson
        return Estimates(filtered, anti_noise, -lesson.desired)

    def learn(self, settings: Settings) -> bool:
        """Learns from the hop that was rebuilt last. True if a lasting change made it start afresh."""
        assert self._waiting is not None
        lesson, self._waiting = self._waiting, None
        errors = self._errors(lesson)
        weight = self._gate.weight(lesson, errors)
        if weight == 0:
            self._detector.interrupt()
            return False
        raised = self._absorb(lesson, errors, weight, settings)
        if changed := self._changed(lesson, errors, raised, settings):
            since_change = list(self._detector.lessons)
            self.reset()
            for again in since_change:
                self._absorb(again, self._errors(again), 1.0, settings)
        if not np.isfinite(self.weights).all():
            self.reset()
        drive = np.convolve(lesson.reference, self.weights, "valid")
        self._effort.notice(drive, settings.limit, power(errors), power(lesson.desired), lesson.error_power)
        return changed

    def _changed(self, lesson: RegressionBlock, errors: Samples, raised: bool, settings: Settings) -> bool:
        # Where a fixed c rejects nearly every sample, starting afresh helps only to drop harmful weights.
        harmless = power(errors) < _HARMFUL * power(lesson.desired)
        locked_out = settings.c is not None and self.rejected_share > _LOCKED_OUT and harmless
        if locked_out or "forgetting" not in self._tunables:
            return False
        held_back = self._effort.raised or len(self.notches) > 0
        return self._detector.changed(lesson, raised, self.weights, held_back=held_back)

    def _errors(self, lesson: RegressionBlock) -> Samples:
        return lesson.desired - np.convolve(lesson.inputs, self.weights, "valid")

    def _absorb(self, lesson: RegressionBlock, errors: Samples, weight: float, settings: Settings) -> bool:
        """Advances the rule by one hop, and says whether the hop's error was far above the usual."""
        variance, level = robust_variance(errors), power(lesson.inputs)
        scale = self._scale.update(variance, level)
        bearable = _RAISED * self._usual.update(variance, level) ** 2
        if "c" in self._tunables:
            self.c = settings.c_scales * scale if settings.c is None else settings.c
            if settings.c is None and variance > bearable > 0:
                weight *= bearable / variance
        forgetting = settings.forgetting_at(self._rates.control_hz)
        powers = (weight * each for each in (lesson.reference_power, power(errors), power(lesson.desired)))
        update = UpdateParameters(
            c=float(self.c),
            forgetting=float(forgetting),
            eta=float(settings.eta),
            step=float(settings.step_size or 0),
            added_loading=self._loading.per_sample(self._rule.loading, forgetting, *powers),
            input_power=lesson.reference_power,
            weight=weight,
        )
        made = self._rule.advance(lesson.inputs, lesson.desired, update)
        self.rejected_share = np.count_nonzero(np.abs(made) >= update.c) / len(made)
        if "forgetting" in self._tunables:
            self._effort.charge(self._rule, lesson.reference, update)
            self.notches.charge(self._rule, update)
        return variance > bearable
