"""Cancelling with a known secondary path: the learner under the guard's eye."""

from anc_app.control.actuator import Orders, Signals
from anc_app.control.guard import Guard, Verdict
from anc_app.control.learner import Learner, Rebuilt
from anc_app.control.paths import ringing_s
from anc_app.control.rates import HOP_S, Rates
from anc_app.control.settings import Settings
from anc_app.numerics import Samples


class Controller:
    def __init__(self, model: Samples, rates: Rates, taps: int, fade_in_s: float = HOP_S) -> None:
        self.learner = Learner(model, rates, taps)
        self.guard = Guard(ringing_s(model, rates.control_hz))
        self._fade_s = fade_in_s
        self._verdict = Verdict.DRIVE

    @property
    def stopped(self) -> bool:
        return self._verdict is Verdict.STOP

    @property
    def orders(self) -> Orders:
        driving = self._verdict in (Verdict.DRIVE, Verdict.START_AFRESH)
        return Orders(self.learner.weights, gain=float(driving), fade_s=self._fade_s)

    def process(self, hop: Signals, settings: Settings, *, learn: bool) -> Rebuilt:
        rebuilt = self.learner.rebuild(hop)
        if self.stopped:
            return rebuilt
        self._verdict = self.guard.judge(hop, rebuilt, settings.limit)
        if self._verdict is not Verdict.DRIVE:
            self._fade_s = HOP_S
        if self._verdict is Verdict.START_AFRESH:
            self.learner.reset()
        elif learn:
            self.learner.learn(settings)
        return rebuilt
