"""Joins the actuator to the calibrator and the controller. Live and offline runs all go through it."""

from dataclasses import dataclass

from anc_app.control.actuator import Actuator, Orders, Signals
from anc_app.control.calibration import Calibration
from anc_app.control.calibrator import Calibrator
from anc_app.control.controller import Controller
from anc_app.control.metrics import Meter
from anc_app.control.rates import Rates
from anc_app.control.settings import Settings
from anc_app.control.states import Reason, State, Stop
from anc_app.control.tally import Tally
from anc_app.numerics import Samples, power, ratio_db

_FADE_IN_S = 0.3
_LATE_S = 0.4  # a learner that is further behind than this skips learning until it has caught up


@dataclass(frozen=True)
class Plan:
    """How a run begins and ends."""

    model: Samples | None = None  # the secondary path at the card's rate; with it, there is no probe
    saved: Calibration | None = None  # with it, the probe only finds the delay again
    calibrate_only: bool = False
    seconds: float | None = None  # from the first sample to the end of the closing fade
    end_on_stop: bool = False  # a stop by the guard ends the run
    seed: int = 0  # of the probe


@dataclass(frozen=True)
class Snapshot:
    """The run at one moment. Any thread may read it."""

    seconds: float = 0.0
    state: State = State.CHECKING_LEVELS
    progress: float = 0.0  # of the calibration
    reduction_db: float | None = None  # estimated
    error_dbfs: float | None = None
    drive_dbfs: float | None = None
    dropouts: int = 0


class Engine:
    """One thread calls `step` whenever the actuator has more samples. Any thread may read `snapshot`."""

    def __init__(self, card_hz: int, settings: Settings, plan: Plan) -> None:
        self.settings, self.plan = settings, plan
        rates = self.rates = Rates(card_hz)
        self.actuator = Actuator(rates, settings.taps, plan.seed)
        self.meter = Meter(rates.control_hz, rates.control_hz)
        self.tally = Tally()
        self.calibration: Calibration | None = None
        self.controller: Controller | None = None
        self.stop: Stop | None = None
        self.control_started_s = None if plan.model is None else 0.0
        self._calibrator: Calibrator | None = None
        self._taken = 0
        if plan.model is None:
            self._calibrator = Calibrator(rates, settings.limit, plan.saved)
        else:
            self.controller = Controller(rates.as_controlled(plan.model), rates, settings.taps)
        if plan.seconds is not None:
            self.actuator.end_at(round(plan.seconds * rates.control_hz))
        self.snapshot = Snapshot(state=self.state)

    @property
    def seconds(self) -> float:
        return min(self._taken, self.actuator.end) / self.rates.control_hz

    @property
    def finished(self) -> bool:
        """The closing fade is over."""
        return self.actuator.written >= self.actuator.end

    @property
    def state(self) -> State:
        if self.stop is not None:
            return State.STOPPED
        if self._calibrator is not None:
            return State.CHECKING_LEVELS if self._calibrator.listening else State.CALIBRATING
        return State.CALIBRATED if self.controller is None else State.CANCELLING

    def step(self) -> None:
        """Works through the whole hops that have arrived. Raises InputError if calibration fails."""
        actuator, size = self.actuator, self.rates.hop
        hop = None
        for _ in range((actuator.written - self._taken) // size):
            if self._taken < actuator.oldest:
                self.tally.skipped += size
            else:
                hop = actuator.read(self._taken, self._taken + size)
                self._process(hop)
                self._send_orders()
            self._taken += size
        if hop is None:
            self._send_orders()
        else:
            self._publish(hop)

    def halt(self, reason: Reason, message: str) -> None:
        """Stops the control for good."""
        self.stop = self.stop or Stop(reason, message, self.seconds)
        if self.plan.end_on_stop:
            self.actuator.fade_out()

    def _process(self, hop: Signals) -> None:
        if self._taken + len(hop.error) > self.actuator.fade_start:
            return  # the closing fade is neither measured nor judged
        if self._calibrator is not None:
            self._calibrate(self._calibrator, hop)
        elif self.controller is not None:
            self._cancel(self.controller, hop)

    def _calibrate(self, calibrator: Calibrator, hop: Signals) -> None:
        calibrator.process(hop)
        if calibrator.result is None:
            return
        self.calibration, self._calibrator = calibrator.result, None
        if self.plan.calibrate_only:
            self.actuator.fade_out()
        else:
            self.controller = Controller(
                self.calibration.secondary, self.rates, self.settings.taps, _FADE_IN_S
            )
            self.control_started_s = self.actuator.played_s

    def _cancel(self, controller: Controller, hop: Signals) -> None:
        late = self.actuator.written - self._taken > _LATE_S * self.rates.control_hz
        rebuilt = controller.process(hop, self.settings, learn=not late)
        self.meter.add(rebuilt.disturbance, hop.error, hop.error_power - hop.error**2)
        self.tally.count(hop, self.settings.limit)
        self.tally.skipped += late * len(hop.error)
        if controller.stopped and self.stop is None:
            self.halt(
                Reason.SPEAKER_MADE_IT_LOUDER,
                f"The speaker made the error microphone {controller.guard.excess_db:.0f} dB louder than it "
                "is with control off, and learning afresh did not help. Either the model of the speaker's "
                "path is wrong, or the reference microphone hears the speaker. Calibrate again, and keep "
                "the reference microphone away from the speaker.",
            )

    def _send_orders(self) -> None:
        if self._calibrator is not None:
            orders = Orders(probe_level=self._calibrator.probe_level)
        else:
            orders = Orders() if self.controller is None else self.controller.orders
        self.actuator.send(orders, self.settings.limit)

    def _publish(self, hop: Signals) -> None:
        self.snapshot = Snapshot(
            seconds=self.seconds,
            state=self.state,
            progress=1.0 if self._calibrator is None else self._calibrator.progress,
            reduction_db=self.meter.reduction_db(),
            error_dbfs=ratio_db(float(hop.error_power.mean())),
            drive_dbfs=ratio_db(power(hop.drive)) if hop.drive.any() else None,
            dropouts=self.actuator.dropouts,
        )
