"""Joins the processor to the calibrator and the controller. Live and offline runs all go through it."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from anc_app.adaptive.algorithms import make_rule
from anc_app.adaptive.rule import UpdateParameters
from anc_app.analysis.metrics import Meter
from anc_app.analysis.report import Report
from anc_app.analysis.tally import Tally
from anc_app.control.learner import Estimates
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.engine import commands
from anc_app.engine.commands import Command
from anc_app.engine.events import Event, EventKind, Stop
from anc_app.engine.settings import Settings
from anc_app.engine.states import State
from anc_app.engine.supervisor import Plan, Supervisor
from anc_app.errors import InputError
from anc_app.numerics import ratio_db
from anc_app.plant.calibration import Calibration
from anc_app.realtime.processor import Processor, Signals

__all__ = ["Engine", "Plan", "Snapshot"]

_LATE_S = 0.4  # a learner that is further behind than this skips learning until it has caught up
_LOAD_S = 1.0  # the load is averaged over this long


@dataclass(frozen=True)
class Snapshot:
    """The run at one moment. Any thread may read it."""

    settings: Settings
    seconds: float = 0.0
    taps: int | None = None  # the length in force, once it is known
    state: State = State.CHECKING_LEVELS
    progress: float = 0.0  # of the calibration
    reduction_db: float | None = None  # estimated
    error_dbfs: float | None = None
    dropouts: int = 0
    load: float = 0.0  # the learner's processor time, as a share of the audio's
    switches: frozenset[str] = frozenset({"control"})  # those that are on
    calibration: Calibration | None = None
    report: Report | None = None
    stop: Stop | None = None
    events: tuple[Event, ...] = ()


class Engine:
    """One thread calls `step` as samples arrive. Any thread may `submit`, and read `snapshot`."""

    def __init__(
        self,
        card_hz: int,
        settings: Settings,
        plan: Plan,
        supervisor: Callable[[Rates, Settings, Plan], Supervisor] = Supervisor,
    ) -> None:
        self.plan = plan
        rates = self.rates = Rates(card_hz)
        self.processor = Processor(rates, plan.seed)
        self.supervisor = supervisor(rates, settings, plan)
        self.meter = Meter(rates.control_hz, rates.control_hz)
        self.tally = Tally()
        # Both are called on the learner's thread. An observer gets None while there is no model.
        self.observers: list[Callable[[Signals, Estimates | None], None]] = []
        self.rig_commands: dict[str, Callable[[Command], None]] = {}
        # The replay of a recorded run puts back what lay above the band, which its rig cannot play.
        self.completed: Callable[[Signals], Signals] = lambda hop: hop
        self._inbox: deque[Command] = deque()
        self._schedule = deque(sorted(plan.schedule, key=lambda entry: entry[0]))
        self._taken = 0
        self._load = 0.0
        self._was_on_time = False
        if plan.seconds is not None:
            self.processor.end_at(round(plan.seconds * rates.control_hz))
        self.snapshot = Snapshot(settings, taps=self.supervisor.taps, state=self.supervisor.state)

    @property
    def settings(self) -> Settings:
        return self.supervisor.settings

    @property
    def finished(self) -> bool:
        """The closing fade is over."""
        return self.processor.written >= self.processor.end

    def compile(self) -> None:
        """Has numba compile or load the learner's code now, and not once the sound is running."""
        make_rule(self.settings.algorithm, 1).advance(
            np.ones(1), np.ones(1), UpdateParameters(added_loading=1.0)
        )
        self.processor.end_at(self.processor.end)

    def check(self, command: Command) -> None:
        """Raises InputError if this run could not carry the command out."""
        if command.name in commands.TUNINGS:
            commands.tuned(self.settings, command)
        elif command.name == "calibrate" and self.plan.model is not None:
            raise InputError("A replay has no speaker to probe, so it cannot calibrate.")
        elif command.name not in (known := (*commands.SWITCHES, *commands.ACTIONS, *self.rig_commands)):
            choices = ", ".join(name.replace("_", "-") for name in (*commands.TUNINGS, *known))
            raise InputError(f"This run has nothing called {command.name}. Choose from: {choices}.")

    def submit(self, command: Command) -> None:
        """Checks a command now, and carries it out at the learner's next turn."""
        self.check(command)
        self._inbox.append(command)

    def step(self) -> None:
        """Works through the whole hops that have arrived. Raises InputError if calibration fails."""
        processor, size = self.processor, self.rates.hop
        hop = None
        for _ in range((processor.written - self._taken) // size):
            began = time.thread_time()
            self._taken += size
            self.supervisor.seconds = min(self._taken, processor.end) / self.rates.control_hz
            if self._taken - size < processor.oldest:
                self.tally.skipped += size
                continue
            hop = self.completed(processor.read(self._taken - size, self._taken))
            if self._taken <= processor.fade_start:  # the closing fade is neither measured nor judged
                self._obey()
                self._process(hop)
            processor.send(self.supervisor.orders, self.settings.limit)
            self._load += ((time.thread_time() - began) / HOP_S - self._load) * HOP_S / _LOAD_S
        processor.send(self.supervisor.orders, self.settings.limit)  # the mailbox may have been full
        if self.supervisor.done:
            processor.fade_out()
        if hop is not None:
            self._publish(hop)

    def _obey(self) -> None:
        while self._schedule and self._schedule[0][0] <= self.supervisor.seconds:
            self._inbox.append(self._schedule.popleft()[1])
        while self._inbox:
            command = self._inbox.popleft()
            self.supervisor.note(EventKind.COMMAND, str(command))
            self.rig_commands.get(command.name, self.supervisor.obey)(command)

    def _process(self, hop: Signals) -> None:
        late = self.processor.written - self._taken > _LATE_S * self.rates.control_hz
        rebuilt = self.supervisor.process(hop, late=late)
        # The wait for a calibration's arithmetic leaves a backlog that is no fault of the learner's.
        self._was_on_time = rebuilt is not None and (self._was_on_time or not late)
        if rebuilt is not None:
            self.meter.add(rebuilt.disturbance, hop.error, hop.out_of_band**2)
            controller, fixed_c = self.supervisor.controller, self.settings.c is not None
            rejected_share = controller.learner.rejected_share if controller and fixed_c else 0.0
            self.tally.count(hop, self.settings.limit, rejected_share)
            self.tally.skipped += (late and self._was_on_time) * len(hop.error)
        for observer in self.observers:
            observer(hop, rebuilt)

    def _publish(self, hop: Signals) -> None:
        supervisor = self.supervisor
        self.snapshot = Snapshot(
            settings=self.settings,
            seconds=supervisor.seconds,
            taps=supervisor.taps,
            state=supervisor.state,
            progress=supervisor.progress,
            reduction_db=self.meter.reduction_db() if supervisor.controller else None,
            error_dbfs=ratio_db(float(hop.error_power.mean())),
            dropouts=self.processor.dropouts,
            load=self._load,
            switches=supervisor.switches,
            calibration=supervisor.calibration,
            report=supervisor.report,
            stop=supervisor.stop,
            events=supervisor.events,
        )
