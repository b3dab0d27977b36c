"""Cancelling with a known secondary path: the learner under the guard's eye."""

from anc_app.control.actuator import Orders, Signals
from anc_app.control.guard import Guard, Verdict
from anc_app.control.learner import Learner, Rebuilt
from anc_app.control.paths import arrival_s, ringing_s
from anc_app.control.rates import HOP_S, Rates
from anc_app.control.settings import Settings
from anc_app.numerics import Samples

# The drive comes on slowly enough for the guard to hear a wrong model before it is loud.
_FADE_IN_S = 0.2


class Controller:
    def __init__(self, model: Samples, rates: Rates, settings: Settings, strikes: int) -> None:
        self.learner = Learner(model, rates, settings.taps, settings.algorithm)
        self.guard = Guard(arrival_s(model, rates.control_hz), ringing_s(model, rates.control_hz), strikes)
        self.verdict = Verdict.HUSH

    @property
    def orders(self) -> Orders:
        if self.verdict in (Verdict.DRIVE, Verdict.HOLD):
            return Orders(self.learner.weights, gain=1.0, fade_s=_FADE_IN_S)
        return Orders(self.learner.weights, gain=0.0, fade_s=HOP_S / 2)

    def process(self, hop: Signals, settings: Settings, *, drive: bool, learn: bool) -> Rebuilt:
        rebuilt = self.learner.rebuild(hop)
        if not drive:
            self.guard.restart()
            self.verdict = Verdict.HUSH
            return rebuilt
        self.verdict = self.guard.judge(hop, rebuilt, settings.limit)
        if self.verdict is Verdict.START_AFRESH:
            self.learner.reset()
        elif learn and self.verdict in (Verdict.DRIVE, Verdict.HUSH):
            self.learner.learn(settings)
        return rebuilt
