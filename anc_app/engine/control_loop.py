"""One hop of cancelling: the controller, under the guard and the adaptive limiter."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from anc_app.control.controller import Controller, Estimates
from anc_app.control.learner import Update
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.engine.settings import Settings
from anc_app.numerics import Samples
from anc_app.plant.model import PlantModel
from anc_app.realtime.processor import Parameters
from anc_app.realtime.signals import Signals
from anc_app.safety.guard import Action, Guard, Judgement
from anc_app.safety.limiter import AdaptiveLimiter

# The drive comes on slowly enough for the guard to hear a wrong model before it is loud.
_FADE_IN_S = 0.2
_WARM_UP_HOPS = 50


class ControlResult(NamedTuple):
    """What came of one hop."""

    estimates: Estimates
    weights: Samples  # (speaker, reference, tap), after learning; a view that the next hop changes
    c: float
    rejected_share: float
    judgement: Judgement
    path_changed: bool  # the noise's, so that learning began afresh
    notched_hz: float | None  # the cause of the judgement, if that was a narrow howl


class ControlLoop:
    _action: Action  # the last
    _may_howl: bool

    def __init__(
        self,
        model: PlantModel,
        taps: int,
        rates: Rates,
        settings: Settings,
        strikes: int,
        past: Sequence[Signals],
    ) -> None:
        """Of the last second of `past`, the first half fills the filters and the second is learned from."""
        self._rates, self._strikes = rates, strikes
        older, recent = past[:-_WARM_UP_HOPS], past[-_WARM_UP_HOPS:]
        self._controller = Controller(model, rates, taps, settings.algorithm, older)
        self._limiter = AdaptiveLimiter(taps, rates.hop)
        self._update = Update(math.inf, 0.0, False)
        self._guard_anew(model)
        for index, hop in enumerate(recent):
            self._limiter.add(self._controller.estimate(hop).reference, hop.drive)
            if 2 * index >= len(recent):
                self._update = self._controller.learn(settings)

    @property
    def weights(self) -> Samples:
        return self._controller.weights

    @property
    def c(self) -> float:
        return self._update.c

    def parameters(self, limit: float) -> Parameters:
        controller = self._controller
        gain, fade_s = (1.0, _FADE_IN_S) if self._action.drives else (0.0, HOP_S / 2)
        limit = min(limit, self._limiter.level)
        return Parameters(
            controller.playable_weights, controller.routing, controller.feedback, gain, fade_s, limit=limit
        )

    def replace_model(self, model: PlantModel, past: Sequence[Signals]) -> None:
        """Keeps the weights. The guard's baseline was relative to the old model, so it listens again."""
        self._controller.replace_model(model, past)
        self._guard_anew(model)

    def reset(self) -> None:
        self._controller.reset()

    def process(self, hop: Signals, settings: Settings, *, drive: bool, learn: bool) -> ControlResult:
        controller, guard, limiter = self._controller, self._guard, self._limiter
        estimates = controller.estimate(hop)
        limiter.add(estimates.reference, hop.drive)
        judgement = (
            guard.judge(hop, estimates, min(settings.limit, limiter.lately)) if drive else guard.restart()
        )
        notched_hz = controller.notch_howl() if judgement.confirmed and self._may_howl else None
        if notched_hz is not None:
            guard.pardon()
            judgement = judgement._replace(action=Action.START_AFRESH)
        was_hushed, self._action = self._action is Action.HUSH, judgement.action
        if self._action is Action.START_AFRESH:
            controller.reset()
        if learning := learn and self._action in (Action.DRIVE, Action.HUSH):
            self._update = controller.learn(settings)
        if changed := learning and self._update.path_changed:
            guard.weights_jumped()
            if judgement.convictions:
                limiter.distrust()
        if self._action.drives:
            self._mind_limiter(judgement, was_hushed)
        c, rejected_share, _ = self._update
        return ControlResult(estimates, controller.weights, c, rejected_share, judgement, changed, notched_hz)

    def _guard_anew(self, model: PlantModel) -> None:
        self._guard, self._action = Guard(model, self._rates, self._strikes), Action.HUSH
        self._may_howl = model.feedback is not None
        if not model.secondary_uncertainty:  # only a model that was measured has a known error
            self._limiter.distrust()

    def _mind_limiter(self, judgement: Judgement, was_hushed: bool) -> None:
        weights = self._controller.playable_weights
        if judgement.helps:
            self._limiter.trust()
        self._limiter.mind_spikes(weights)
        if was_hushed and (judgement.convictions or self._may_howl):
            self._limiter.lower(weights, judgement.convictions)
        elif self._may_howl:
            self._limiter.mind_climb()
