"""Cancelling with a known secondary path: the learner under the guard's eye."""

from collections.abc import Sequence
from typing import NamedTuple

from anc_app.control.learner import Estimates, Learner
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.engine.settings import Settings
from anc_app.numerics import Samples
from anc_app.realtime.processor import Parameters, Signals
from anc_app.safety.guard import Action, Guard
from anc_app.safety.limiter import AdaptiveLimiter

# The drive comes on slowly enough for the guard to hear a wrong model before it is loud.
_FADE_IN_S = 0.2


class Model(NamedTuple):
    """What the controller believes about the rig, at the control rate."""

    secondary: Samples
    taps: int  # of the control filter
    feedback: Samples | None = None
    error: float = 0.0  # the power of the secondary path's likely error, as a share of its own


class Controller:
    def __init__(self, model: Model, rates: Rates, settings: Settings, strikes: int) -> None:
        self._feedback, self._may_howl = model.feedback, model.feedback is not None
        self.saw_change = False  # in the last hop, so that learning began afresh
        self.notched_hz: float | None = None  # the cause of the last action, if it was a narrow howl
        self.learner = Learner(model.secondary, rates, model.taps, settings.algorithm, model.error)
        self.guard = Guard(model.secondary, rates, strikes)
        self.action = Action.HUSH
        self._limiter = AdaptiveLimiter(model.taps, rates.hop)
        if not model.error:  # only a model that was measured has a known error
            self._limiter.distrust()

    @property
    def orders(self) -> Parameters:
        gain, fade_s = (1.0, _FADE_IN_S) if self.action in (Action.DRIVE, Action.HOLD) else (0.0, HOP_S / 2)
        return Parameters(
            self.learner.playable_weights, gain, fade_s, feedback=self._feedback, ceiling=self._limiter.level
        )

    def warm_up(self, hops: Sequence[Signals], settings: Settings) -> None:
        """Fills the filters from the first half of these past hops, and learns from the second."""
        for index, hop in enumerate(hops):
            self.learner.rebuild(hop)
            self._limiter.add(hop)
            if 2 * index >= len(hops):
                self.learner.learn(settings)

    def process(self, hop: Signals, settings: Settings, *, drive: bool, learn: bool) -> Estimates:
        rebuilt = self.learner.rebuild(hop)
        self._limiter.add(hop)
        if not drive:
            self.guard.restart()
            self.action, self.saw_change = Action.HUSH, False
            return rebuilt
        was_hushed, convictions = self.action is Action.HUSH, self.guard.convictions
        self.action = self.guard.judge(hop, rebuilt, min(settings.limit, self._limiter.lately))
        may_have_howled = self.guard.convictions > convictions and self._may_howl
        self.notched_hz = self.learner.notches.add_howl() if may_have_howled else None
        if self.notched_hz is not None:
            self.guard.pardon()
            self.action = Action.START_AFRESH
        if self.action is Action.START_AFRESH:
            self.learner.reset()
        learning = learn and self.action in (Action.DRIVE, Action.HUSH)
        self.saw_change = learning and self.learner.learn(settings)
        if self.saw_change:
            self.guard.weights_jumped()
            if self.guard.convictions:
                self._limiter.distrust()
        if self.action in (Action.DRIVE, Action.HOLD):
            self._mind_ceiling(was_hushed)
        return rebuilt

    def _mind_ceiling(self, was_hushed: bool) -> None:
        weights = self.learner.playable_weights
        if self.guard.hears_it_help:
            self._limiter.trust()
        self._limiter.mind_spikes(weights)
        if was_hushed and (self.guard.convictions or self._may_howl):
            self._limiter.lower(weights, self.guard.convictions)
        elif self._may_howl:
            self._limiter.mind_climb()
