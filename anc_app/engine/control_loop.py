"""One hop of cancelling: the controller, under the guard and the adaptive limiter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anc_app.control.controller import Controller, Estimates
from anc_app.control.learner import Update
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.engine.settings import Settings
from anc_app.numerics import Samples, power
from anc_app.plant.model import PlantModel
from anc_app.realtime.channels import Mode
from anc_app.realtime.processor import Parameters
from anc_app.realtime.signals import Signals
from anc_app.safety.backfire import BackfireDetector
from anc_app.safety.baseline import Stretch
from anc_app.safety.dead_reference import DeadReferenceDetector
from anc_app.safety.gain_change import GainDetector
from anc_app.safety.guard import Action, Guard, Judgement
from anc_app.safety.limiter import AdaptiveLimiter
from anc_app.safety.mismatch import MismatchDetector

# The drive comes on slowly enough for the guard to hear a wrong model before it is loud.
_FADE_IN_S = 0.2
# So many hops of the past are learned from, before a new filter plays and after the model has changed.
_WARM_UP_HOPS, _RELEARNED_HOPS = 25, 60


class ControlResult(NamedTuple):
    """What came of one hop."""

    estimates: Estimates
    weights: Samples  # (speaker, reference, tap), after learning; a view that the next hop changes
    c: float
    rejected_share: float
    judgement: Judgement
    path_changed: bool  # the noise's, so that learning began afresh
    doubt: str | None  # why the plant model seems stale, for the user
    reference_is_dead: bool = False
    is_passing: bool = False  # a sound that says nothing of the rig
    rang: Samples | None = None  # the bands in which weights that were learned afresh set a loop ringing


class ControlLoop:
    """`past` is always the last hops, raw, with the newest last."""

    def __init__(
        self, model: PlantModel, taps: int, rates: Rates, settings: Settings, past: Sequence[Signals]
    ) -> None:
        self._rates, self._update = rates, Update(math.inf, 0.0, False)
        self._controller = Controller(
            model, rates, taps, settings.algorithm, past[-1].end if past else model.sample
        )
        self._guard, self._action = Guard(model, rates), Action.HUSH
        self._dead, self._backfire = DeadReferenceDetector(), BackfireDetector(rates.control_hz)
        self._mismatch = MismatchDetector(rates, taps, model.channels)
        self._watch(taps)
        self._warm_up(past, settings, min(_WARM_UP_HOPS, len(past) // 2))
        if not model.uncertainty.any():  # it was not measured
            self._limiter.distrust()

    @property
    def model(self) -> PlantModel:
        return self._controller.model

    @property
    def weights(self) -> Samples:
        return self._controller.weights

    @property
    def played_weights(self) -> Samples:
        return self._controller.playable_weights

    @property
    def c(self) -> float:
        return self._update.c

    def parameters(self, limit: float) -> Parameters:
        controller = self._controller
        gain, fade_s = (1.0, _FADE_IN_S) if self._action.drives else (0.0, HOP_S / 2)
        limit = min(limit, self._limiter.level)
        return Parameters(
            self.played_weights, controller.routing, controller.feedback, gain, fade_s, limit=limit
        )

    def process(
        self, past: Sequence[Signals], settings: Settings, *, drive: bool, learn: bool
    ) -> ControlResult:
        controller, hop = self._controller, past[-1]
        estimates = controller.estimate(hop)
        howl_limit = self._limiter.level if self.model.has_loop else math.inf
        judgement = self._guard.judge(hop, estimates, howl_limit) if drive else self._guard.restart()
        if learning := learn and judgement.action is not Action.HOLD:
            self._update = controller.learn(settings)
        if changed := learning and self._update.path_changed:
            self._guard.weights_jumped()
        self._mind_limiter(hop, estimates, judgement, changed)
        self._action, doubt = judgement.action, self._doubt(hop, estimates, judgement, learn=learn)
        if not controller.is_in_step:
            controller.replace_model(controller.model, controller.taps, keep_weights=True)
            self._gain.forget()
            self._warm_up(past, settings, _RELEARNED_HOPS * learning)
        c, rejected_share, _, is_passing = self._update
        is_dead = self._dead.is_dead(hop, self.model, power(estimates.disturbance))
        rang = (
            self._backfire.harmed(hop, estimates, judgement, afresh=changed) if self.model.has_loop else None
        )
        return ControlResult(
            estimates,
            controller.weights,
            c,
            rejected_share,
            judgement,
            changed,
            doubt,
            is_dead,
            is_passing,
            rang,
        )

    def relearn(self, given_up: Samples | None = None) -> None:
        """Forgets the weights. Only the bands of `given_up` are then left alone."""
        self._controller.reset(given_up)
        self._limiter.distrust()

    def distrust_loop(self, bands: Samples) -> None:
        """It takes effect when the weights are next learned afresh."""
        self._controller.model = self.model.warier(bands)

    def replace_model(
        self, model: PlantModel, taps: int, past: Sequence[Signals], settings: Settings, *, learn: bool
    ) -> None:
        """Learns again from `past`, for which the model must hold.

        Weights that are playing are kept to begin with, and play on with no gap. Paths that are the same as
        before are no news, and the levels that have been heard stay.
        """
        is_playing, is_news = self._action.drives, not np.array_equal(model.paths, self.model.paths)
        if taps != self._controller.taps:
            self._watch(taps)
            self._mismatch.resize(taps)
        self._controller.replace_model(model, taps, keep_weights=is_playing or not learn)
        self._gain.forget()
        off = self._warm_up(past, settings, _RELEARNED_HOPS * learn)
        if not is_news:
            self._guard.weights_jumped()
            return
        self._mismatch.relax(wholly=False)
        self._guard = Guard(model, self._rates)
        self._action = self._guard.drive(off).action if is_playing and off.errors else Action.HUSH

    def confirm_model(self) -> None:
        """It was measured again, and found to be right."""
        self._mismatch.relax(wholly=True)
        self._gain.forget()

    def _watch(self, taps: int) -> None:
        rates, channels = self._rates, self.model.channels
        self._limiter = AdaptiveLimiter(taps, rates.hop, channels.references)
        self._gain = GainDetector(rates, taps, channels)

    def _doubt(self, hop: Signals, estimates: Estimates, judgement: Judgement, *, learn: bool) -> str | None:
        if judgement.is_misled and learn:
            return "The speaker is no longer heard as it was."
        if judgement.is_unsettled and learn:
            return "The speaker may be to blame for a sound that keeps coming back."
        is_free = (
            learn and judgement.action.drives and not (self._controller.is_limited or self._update.is_passing)
        )
        is_blind = self.model.mode is Mode.FEEDBACK  # where the same weights cancel at any gain
        if self._gain.has_changed(
            estimates, self.weights, helps=is_free and judgement.helps and not is_blind
        ):
            return "The speaker's volume seems to have changed."
        if not is_free:
            self._mismatch.interrupt()
        elif self._mismatch.is_stale(hop, estimates, self._controller):
            return "The residual stays higher than it should."
        return None

    def _warm_up(self, past: Sequence[Signals], settings: Settings, learned: int) -> Stretch:
        """Fills the filters, and learns from the last hops. Returns those as with the speaker off."""
        hops, off = list(past), Stretch()
        first = max(len(hops) - (learned or _WARM_UP_HOPS), len(hops) // 3)
        self._controller.fill(hops[:first])
        for hop in hops[first:]:
            estimates = self._controller.estimate(hop)
            self._limiter.add(estimates.reference)
            off.add(estimates.disturbance, estimates)
            if learned:
                self._update = self._controller.learn(settings)
        return off

    def _mind_limiter(self, hop: Signals, estimates: Estimates, judgement: Judgement, changed: bool) -> None:
        may_howl, limiter = self.model.has_loop, self._limiter
        limiter.add(estimates.reference)
        if judgement.action.drives:
            comes_on = not self._action.drives
            if (comes_on and may_howl) or ((comes_on or changed) and judgement.findings):
                limiter.distrust()
            limiter.follow(self._controller.weights, hop, judgement, may_howl=may_howl)
