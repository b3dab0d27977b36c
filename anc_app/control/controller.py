"""The modified filtered-x controller: it learns from an estimate of the disturbance, not from the error.

    x  = microphone − F̂∗y    a reference: any microphone, less the model's share of the speakers
    x′ = Ŝ∗x                 the reference as the error microphone would hear it from the speaker
    d̂  = e − Ŝ∗y             the noise as it would be with the speaker off
    w  = TbMCG(x′, −d̂)

Learning is then plain system identification, which minds neither latency nor running late.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from anc_app.control.gate import RegressionBlock
from anc_app.control.learner import Learner, Update
from anc_app.control.settings import ControlSettings
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import FirFilter, FirMatrix
from anc_app.dsp.rates import Rates
from anc_app.numerics import Samples, only, power
from anc_app.plant.model import PlantModel
from anc_app.realtime.signals import Signals


class Estimates(NamedTuple):
    """What the plant model makes of one hop."""

    reference: Samples  # (reference, sample)
    filtered_reference: Samples  # (error microphone, speaker, reference, sample)
    anti_noise: Samples  # (error microphone, sample), as is the next
    disturbance: Samples


class Estimator:
    """Applies one plant model to the raw signals, a hop at a time."""

    def __init__(self, model: PlantModel, routing: tuple[int, ...]) -> None:
        """`routing` has the microphone that each reference is."""
        secondary, self._routing = model.secondary, list(routing)
        feedback = model.paths_to(routing)
        # As the callback subtracts it: a sample of the drive cannot be in the reference that it answers.
        self.feedback = None if feedback is None else feedback * (np.arange(feedback.shape[2]) > 0)
        self._fed_back = None if self.feedback is None else FirMatrix(self.feedback)
        self._anti_noise = FirMatrix(secondary)
        self._filters = [
            (j, FirFilter(path)) for row in secondary for path in row for j in range(len(routing))
        ]
        self._shape = *secondary.shape[:2], len(routing), -1

    def process(self, hop: Signals) -> Estimates:
        reference = hop.microphones[self._routing]
        if self._fed_back is not None:
            reference -= self._fed_back.process(hop.drive)
        filtered = np.reshape([path.process(reference[j]) for j, path in self._filters], self._shape)
        anti_noise = self._anti_noise.process(hop.drive)
        return Estimates(reference, filtered, anti_noise, hop.error - anti_noise)


class Controller:
    """Call `estimate` for every hop, and then `learn` for those that are to be learned from."""

    def __init__(
        self, model: PlantModel, rates: Rates, taps: int, algorithm: str, past: Iterable[Signals] = ()
    ) -> None:
        """The hops of `past` only fill the filters."""
        self._span = taps - 1 + rates.hop
        self.routing = tuple(range(model.references))
        self._learner = Learner(model, rates, taps, algorithm)
        self._apply(model, past)

    @property
    def weights(self) -> Samples:
        """(speaker, reference, tap). It is a view, which learning changes."""
        return self._learner.weights[None, None]

    @property
    def playable_weights(self) -> Samples:
        """The weights, turned down while they would only drive the limiter."""
        return self._learner.playable_weights[None, None]

    @property
    def feedback(self) -> Samples | None:
        """(reference, speaker, tap): what the callback is to subtract."""
        return self._estimator.feedback

    def replace_model(self, model: PlantModel, past: Iterable[Signals]) -> None:
        """Keeps the weights. The filters are filled again from `past`, which must lead up to the next hop."""
        self._learner.follow(model)
        self._apply(model, past)

    def estimate(self, hop: Signals) -> Estimates:
        estimates = self._filter(hop)
        self._learner.observe(
            RegressionBlock(
                inputs=self._inputs.samples.copy(),
                desired=-only(estimates.disturbance),
                reference=self._reference.samples.copy(),
                reference_power=self._model_gain * power(estimates.reference),
                error_power=power(hop.error),
                clipped=bool(hop.clipped.any()),
            ),
            only(hop.drive),
        )
        return estimates

    def learn(self, settings: ControlSettings) -> Update:
        return self._learner.learn(settings)

    def reset(self) -> None:
        """Forgets the weights and all that they were learned from."""
        self._learner.reset()

    def notch_howl(self) -> float | None:
        """Gives up the tone that has just howled, if there is one, and returns its frequency."""
        return self._learner.notch_howl()

    def _apply(self, model: PlantModel, past: Iterable[Signals]) -> None:
        self._estimator = Estimator(model, self.routing)
        self._model_gain = float(np.vdot(model.secondary, model.secondary))
        self._inputs, self._reference = DelayLine(self._span), DelayLine(self._span)
        for hop in past:
            self._filter(hop)

    def _filter(self, hop: Signals) -> Estimates:
        estimates = self._estimator.process(hop)
        self._inputs.add(only(estimates.filtered_reference))
        self._reference.add(only(estimates.reference))
        return estimates
