"""Has a replay calibrate when the recorded run did, and find what that found."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from anc_app.control.learner import Estimates
from anc_app.dsp.rates import Rates
from anc_app.engine.control_loop import Model
from anc_app.engine.events import EventKind
from anc_app.engine.settings import Settings
from anc_app.engine.states import State
from anc_app.engine.supervisor import WARM_UP_HOPS, Plan, Supervisor
from anc_app.plant.calibration import Calibration
from anc_app.realtime.processor import Signals


class Stage(NamedTuple):
    """A calibration, and its place in the recording."""

    calibration: Calibration
    measured_from: int  # the frame from which the speaker's paths are taken to be these
    controlled_from: int
    taps: int  # of the control filter


class StagedSupervisor(Supervisor):
    """Keeps the speaker silent while the run was measuring, and then controls as that did."""

    def __init__(self, stages: Sequence[Stage], rates: Rates, settings: Settings, plan: Plan) -> None:
        self._coming, self._stage = deque(stages[1:]), stages[0]
        self._past: deque[Signals] = deque(maxlen=WARM_UP_HOPS)
        self._frame = 0
        super().__init__(rates, settings, plan)
        self.taps = self._stage.taps

    @property
    def state(self) -> State:
        state = super().state
        return State.CALIBRATING if state is State.CALIBRATED else state

    @property
    def progress(self) -> float:
        start, stop = self._stage.measured_from, self._stage.controlled_from
        return min(1.0, max(0, self._frame - start) / max(1, stop - start))

    def process(self, hop: Signals, *, late: bool) -> Estimates | None:
        self._frame += len(hop.error)
        while self._coming and self._coming[0].measured_from <= self._frame:
            self._stage, self.controller, self.stop = self._coming.popleft(), None, None
            self._past.clear()
        if self.controller is not None:
            return super().process(hop, late=late)
        self._past.append(hop)
        if self._frame >= self._stage.controlled_from:
            self._take_over()
        return None

    def _begin(self, saved: Calibration | None) -> None:
        """The next hop takes the stage's calibration, if that is due."""
        self.controller = None
        self._past.clear()

    def _take_over(self) -> None:
        found = self.calibration = replace(self._stage.calibration, report=self._plan.report)
        self.note(EventKind.CALIBRATED, "Took the recorded calibration.")
        # The feedback is out of the reference already. A silent path leaves the controller as wary as it was.
        feedback = None if found.feedback is None else np.zeros(1)
        self._control(Model(found.secondary, self._stage.taps, feedback, found.model_error), self._past)
