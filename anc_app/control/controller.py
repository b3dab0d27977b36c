"""The modified filtered-x controller: it learns from an estimate of the disturbance, not from the error.

    x  = microphone − F̂∗y    a reference: any microphone, less the model's share of the speakers
    x′ = Ŝ∗x                 the reference as the error microphone would hear it from the speaker
    d̂  = e − Ŝ∗y             the noise as it would be with the speaker off
    w  = TbMCG(x′, −d̂)

Learning is then plain system identification, which minds neither latency nor running late.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from anc_app.control.drift import DriftFrame
from anc_app.control.gate import RegressionBlock
from anc_app.control.learner import Learner, Update
from anc_app.control.settings import ControlSettings
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import FirFilter, FirMatrix, outputs_of
from anc_app.dsp.impulse_responses import shifted
from anc_app.dsp.rates import Rates
from anc_app.numerics import TINY_POWER, Samples, power, powers, resized
from anc_app.plant.model import PlantModel
from anc_app.realtime.signals import Signals

_FELT_DELAY = 0.01  # in samples; paths that drift are shifted in such steps, which is exact to −48 dB


class Estimates(NamedTuple):
    """What the plant model makes of one hop."""

    reference: Samples  # (reference, sample)
    filtered_reference: Samples  # (error microphone, speaker, reference, sample)
    anti_noise: Samples  # (error microphone, sample), as is the next
    disturbance: Samples
    sensed: int | None = None  # in hybrid control, so many of the references are reference microphones
    gain: float = 1.0  # of the secondary paths, in power

    @property
    def expected_power(self) -> float:
        """Rises with the noise. The error microphones are left out if they can be, as a howl is in them.

        It stays as it is when the model's gain is corrected.
        """
        return power(self.filtered_reference[:, :, : self.sensed]) / self.gain

    @property
    def inputs(self) -> Samples:
        """The filtered reference as (error microphone, filter, sample)."""
        return self.filtered_reference.reshape(len(self.disturbance), -1, self.disturbance.shape[1])


class Estimator:
    """Applies one plant model to the raw signals, a hop at a time."""

    def __init__(self, model: PlantModel, routing: tuple[int, ...], delay: float = 0.0) -> None:
        """`routing` has the microphone that each reference is. The filtered reference is later by `delay`."""
        self._model, self._routing, self._delay = model, routing, 0.0
        self._sensed = sum(each < model.references for each in routing) or None
        self._gain = float(np.vdot(model.secondary, model.secondary)) + TINY_POWER
        self.feedback = self._feedback_of(model)
        self._fed_back = None if self.feedback is None else FirMatrix(self.feedback)
        self._anti_noise = FirMatrix(model.secondary)
        secondary = model.delayed(delay).secondary
        self._filters = [
            (j, FirFilter(path)) for row in secondary for path in row for j in range(len(routing))
        ]
        self._shape = *secondary.shape[:2], len(routing), -1

    def process(self, hop: Signals) -> Estimates:
        if abs((delay := self._model.delay_at(hop.end)) - self._delay) > _FELT_DELAY:
            now, self._delay = self._model.delayed(delay), delay
            self._anti_noise.retune(now.secondary)
            self.feedback = self._feedback_of(now)
            if self._fed_back is not None and self.feedback is not None:
                self._fed_back.retune(self.feedback)
        reference = hop.microphones[list(self._routing)]
        if self._fed_back is not None:
            reference -= self._fed_back.process(hop.drive)
        filtered = np.reshape([path.process(reference[j]) for j, path in self._filters], self._shape)
        anti_noise = self._anti_noise.process(hop.drive)
        return Estimates(reference, filtered, anti_noise, hop.error - anti_noise, self._sensed, self._gain)

    def _feedback_of(self, model: PlantModel) -> Samples | None:
        """As the callback subtracts it: a sample of the drive cannot be in the reference that it answers."""
        feedback = model.paths_to(self._routing)
        return None if feedback is None else feedback * (np.arange(feedback.shape[2]) > 0)


class Controller:
    """Call `estimate` for every hop, and then `learn` for those that are to be learned from."""

    def __init__(self, model: PlantModel, rates: Rates, taps: int, algorithm: str, sample: int = 0) -> None:
        """`sample` is the run's present one."""
        self._hop, self._sample = rates.hop, sample
        self._new_learner = partial(Learner, rates=rates, algorithm=algorithm)
        self.routing = model.routing
        self._shape = model.channels.speakers, len(model.routing), -1
        self._learner = self._new_learner(model, taps=taps)
        self._apply(model)

    @property
    def taps(self) -> int:
        return self._learner.weights.shape[1]

    @property
    def weights(self) -> Samples:
        """(speaker, reference, tap), as learned. It is a view, which learning changes."""
        return self._learner.weights.reshape(self._shape)

    def as_played(self, weights: Samples | None = None) -> Samples:
        """For the next hop, in step with any drift.

        By default they are the learner's, turned down if they would only drive the limiter.
        """
        weights = self._learner.playable_weights if weights is None else weights
        return self._frame.played(weights, self._sample + self._hop // 2).reshape(self._shape)

    def residual_of(self, weights: Samples) -> Samples:
        """What these weights would have left of the last hop, by the model."""
        return self._disturbance + outputs_of(weights.reshape(-1, self.taps), self._inputs.samples)

    @property
    def feedback(self) -> Samples | None:
        """(reference, speaker, tap): what the callback is to subtract."""
        return self._estimator.feedback

    @property
    def is_in_step(self) -> bool:
        """If not, the drift has outrun the reserve for it, and `replace_model` must begin a new frame."""
        return self._frame.holds(self._sample + self._hop)

    def replace_model(
        self, model: PlantModel, taps: int, *, keep_weights: bool, restart: bool
    ) -> Callable[[Samples], Samples]:
        """The filters are empty, until `estimate` has filled them.

        A `restart` forgets what the weights were learned from, and another length needs one. Returns the
        function that fits earlier weights to the new length, and to the new frame of the drift.
        """
        weights, old = self._learner.weights.copy(), self._frame
        if taps != self.taps:
            self._learner = self._new_learner(model, taps=taps)
        elif not restart:
            self._learner.correct(model)
        elif model is not self.model:
            self._learner.follow(model)
        self._apply(model, None if restart else old.lead(self._sample + self._hop))
        ahead = self._frame.lead(self._sample) - old.lead(self._sample)

        def refit(weights: Samples) -> Samples:
            return resized(shifted(weights, -ahead) if restart and ahead else weights, taps)

        if restart:
            self._learner.reset(refit(weights) * keep_weights)
        return refit

    def estimate(self, hop: Signals, *, to_learn: bool = True) -> Estimates:
        estimates, self._sample = self._estimator.process(hop), hop.end
        self._inputs.add(estimates.inputs)
        self._reference.add(estimates.reference)
        self._disturbance = estimates.disturbance
        if not to_learn:
            return estimates
        self._learner.observe(
            RegressionBlock(
                inputs=self._inputs.samples.copy(),
                desired=-estimates.disturbance,
                reference=self._reference.samples.copy(),
                input_powers=np.tile(self._model_gain * powers(estimates.reference), self._shape[0]),
                error_power=power(hop.error),
                clipped=bool(hop.clipped.any()),
            )
        )
        return estimates

    def learn(self, settings: ControlSettings, margin: Samples | None = None) -> Update:
        """`margin`, by frequency, is a factor on the loop's uncertainty. It holds until another is given."""
        return self._learner.learn(settings, margin)

    def reset(self, given_up: Samples | None) -> None:
        """Forgets the weights and all that they were learned from, and leaves only these bands alone."""
        self._learner.follow(self.model, given_up)
        self._learner.reset()

    def _apply(self, model: PlantModel, lead: float | None = None) -> None:
        self.model, self._frame = model, DriftFrame(model, self._sample + self._hop, lead)
        self._estimator = Estimator(model, self.routing, self._frame.delay)
        # The same for all the speakers, or a faint one would be driven the harder for it.
        self._model_gain = float(np.vdot(model.secondary, model.secondary)) / model.channels.speakers
        span, channels = self.taps - 1 + self._hop, model.channels
        self._inputs = DelayLine(span, (channels.errors, channels.filters))
        self._reference = DelayLine(span, (channels.references,))
