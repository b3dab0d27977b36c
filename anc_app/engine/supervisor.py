"""Decides who has the speaker: the calibrator, the controller, or nobody."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from anc_app.adaptive import MAX_TAPS
from anc_app.analysis.report import Report
from anc_app.control import length
from anc_app.control.learner import Estimates
from anc_app.dsp.rates import Rates
from anc_app.engine import commands
from anc_app.engine.commands import Command
from anc_app.engine.control_loop import Controller, Model
from anc_app.engine.events import Event, EventKind, Reason, Stop
from anc_app.engine.settings import Settings
from anc_app.engine.states import State
from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.plant.calibration import Calibration
from anc_app.plant.calibrator import Calibrator
from anc_app.realtime.processor import Parameters, Signals
from anc_app.safety import recovery
from anc_app.safety.divergence import Fault
from anc_app.safety.guard import Action

# Where the path can be measured again, the guard gives up on a model sooner.
_STRIKES_WITH_PROBE, _STRIKES_WITHOUT = 2, 3
WARM_UP_HOPS = 50
_MOST_EVENTS = 1000


@dataclass(frozen=True)
class Plan:
    """How a run begins and ends."""

    model: Samples | None = None  # the secondary path at the card's rate; with it, there is no probe
    report: Report | None = None  # made beforehand, and only passed on to the summary
    saved: Calibration | None = None  # with it, the probe only finds the delay again
    calibrate_only: bool = False
    seconds: float | None = None  # from the first sample to the end of the closing fade
    end_on_stop: bool = False  # a stop ends the run
    real_time: bool = False  # the machine's speed then bounds an automatic length
    seed: int = 0  # of the probe
    schedule: tuple[tuple[float, Command], ...] = ()  # commands, and the second of each


class Supervisor:
    """Lives on the learner's thread."""

    def __init__(self, rates: Rates, settings: Settings, plan: Plan) -> None:
        self._rates, self._plan, self.settings = rates, plan, settings
        self._recovery = recovery.Recovery()
        self._calibrator: Calibrator | None = None
        self._since_s = 0.0  # when the present controller took over
        self.seconds = 0.0
        self.switches = frozenset({"control"})
        self._most_taps = length.affordable(settings, rates.control_hz) if plan.real_time else MAX_TAPS
        self.taps = settings.taps
        self.calibration: Calibration | None = None
        self.controller: Controller | None = None
        self.control_started_s: float | None = None
        self.stop: Stop | None = None
        self.events: tuple[Event, ...] = ()
        self.trials = 0
        self._begin(plan.saved)

    @property
    def state(self) -> State:
        if self.stop is not None:
            return State.STOPPED
        if "mute" in self.switches:
            return State.MUTED
        if self._calibrator is not None:
            return State.CHECKING_LEVELS if self._calibrator.listening else State.CALIBRATING
        if self.controller is None:
            return State.CALIBRATED
        if "control" not in self.switches:
            return State.CONTROL_OFF
        return State.FROZEN if "freeze" in self.switches else State.CANCELLING

    @property
    def report(self) -> Report | None:
        return self.calibration.report if self.calibration else self._plan.report

    @property
    def progress(self) -> float:
        return 1.0 if self._calibrator is None else self._calibrator.progress

    @property
    def done(self) -> bool:
        """There is nothing left for the run to do."""
        return self.state is State.CALIBRATED or (self.stop is not None and self._plan.end_on_stop)

    @property
    def orders(self) -> Parameters:
        if self.controller is not None:
            return self.controller.orders
        if self._calibrator is not None and self.state is State.CALIBRATING:
            return Parameters(probe_level=self._calibrator.probe_level)
        return Parameters()

    def process(self, hop: Signals, *, late: bool) -> Estimates | None:
        """Raises InputError if the first calibration fails."""
        if self.controller is not None:
            return self._cancel(self.controller, hop, late)
        if self._calibrator is not None and self.state is not State.MUTED:
            self._calibrator.late = late
            self._measure(self._calibrator, hop)
        return None

    def obey(self, command: Command) -> None:
        if command.name in commands.TUNINGS:
            self.settings = commands.tuned(self.settings, command)
        elif command.name in commands.SWITCHES:
            if command == Command("mute", False) and self.state is State.MUTED and self._calibrator:
                self._calibrator.restart()
            self.switches = self.switches - {command.name} | ({command.name} if command.value else set())
        elif command.name == "calibrate" or self.stop is not None:
            self.stop, self._recovery = None, recovery.Recovery()
            self._begin(None)
        elif self.controller is not None:
            self.controller.learner.reset()

    def note(self, kind: EventKind, text: str) -> None:
        self.events = (*self.events[1 - _MOST_EVENTS :], Event(self.seconds, kind, text))

    def halt(self, reason: Reason, message: str) -> None:
        """Silences the speaker until the user asks for a reset or a new calibration."""
        self.stop, self._calibrator = Stop(reason, message, self.seconds), None
        self.note(EventKind.STOP, message)

    def _begin(self, saved: Calibration | None) -> None:
        if self._plan.model is None:
            self._calibrate(saved)
        else:
            path = self._rates.as_controlled(self._plan.model)
            self._control(Model(path, length.for_path(path, self._rates.control_hz, self.settings)))

    def _calibrate(self, saved: Calibration | None, wait_s: float = 0.0) -> None:
        # A probe that nobody asked for must not be much louder than the first one was.
        earlier = self.calibration if self._recovery.attempts else None
        # Its few quiet seconds are also no ground for another length.
        settings = replace(self.settings, taps=self.taps) if earlier else self.settings
        self._calibrator = Calibrator(self._rates, settings, self._most_taps, saved, earlier, wait_s)
        self.controller = None

    def _control(self, model: Model, past: Sequence[Signals] = ()) -> None:
        strikes = _STRIKES_WITH_PROBE if self._plan.model is None else _STRIKES_WITHOUT
        self.controller = Controller(model, self._rates, self.settings, strikes)
        self.controller.warm_up(past, self.settings)
        self.taps, self._since_s = model.taps, self.seconds
        if self.control_started_s is None:
            self.control_started_s = self.seconds

    def _measure(self, calibrator: Calibrator, hop: Signals) -> None:
        try:
            calibrator.process(hop)
        except InputError as refusal:
            if self.calibration is None:
                raise
            if not (self._recovery.attempts and self._measure_again(str(refusal), 0.0)):
                self.halt(Reason.CALIBRATION_FAILED, str(refusal))
        if (found := calibrator.result) is not None:
            self.calibration, self._calibrator = found, None
            self.note(
                EventKind.CALIBRATED, f"Round trip {found.latency_ms:.1f} ms, fit {found.fit_db:.1f} dB."
            )
            assert found.report is not None
            self.taps = found.report.prediction.taps
            if not self._plan.calibrate_only:
                model = Model(found.secondary, self.taps, found.feedback, found.model_error)
                self._control(model, calibrator.last_hops(WARM_UP_HOPS))

    def _cancel(self, controller: Controller, hop: Signals, late: bool) -> Estimates:
        state, guard, trials = self.state, controller.guard, controller.guard.trials
        drive, learn = state in (State.CANCELLING, State.FROZEN), state is State.CANCELLING and not late
        rebuilt = controller.process(hop, self.settings, drive=drive, learn=learn)
        if controller.saw_change:
            self.note(EventKind.RELEARN, "The noise or its path has changed. Learning afresh.")
        if guard.trials > trials:
            self.trials += 1
            self.note(EventKind.TRIAL, "Turned the speaker off for a moment, to hear whether it helps.")
        if controller.action is Action.START_AFRESH:
            hz = controller.notched_hz
            why = (
                recovery.finding(guard)
                if hz is None
                else f"It howled at {hz:.0f} Hz, which is now left alone"
            )
            self.note(EventKind.RELEARN, f"{why}. Learning afresh.")
        elif controller.action is Action.GIVE_UP:
            can_probe = self._plan.model is None
            why, controlled_s = f"{recovery.finding(guard)}.", self.seconds - self._since_s
            if not (
                can_probe and self._measure_again(why, controlled_s, howled=guard.charge is Fault.FEEDBACK)
            ):
                self.halt(*recovery.last_word(guard, measured_again=can_probe))
        return rebuilt

    def _measure_again(self, why: str, controlled_s: float, *, howled: bool = False) -> bool:
        wait_s = self._recovery.next_wait_s(controlled_s)
        if wait_s is None:
            return False
        # Most often a dropout has only moved the delay, which is quick to find.
        delay_only = self._recovery.attempts == 1 and not howled
        self.note(EventKind.MEASURE_AGAIN, f"{why} Measuring the {'delay' if delay_only else 'path'} again.")
        self._calibrate(self.calibration if delay_only else None, wait_s)
        return True
