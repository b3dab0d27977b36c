"""Walks the table of states: gives each hop to the phase that has the speakers, and takes it to the next."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple, assert_never

from anc_app.adaptive import MAX_TAPS
from anc_app.control import length
from anc_app.dsp.rates import Rates
from anc_app.engine.commands import Calibrate, EngineCommand, Reset, Toggle, Tune
from anc_app.engine.control_loop import ControlLoop, ControlResult
from anc_app.engine.events import CalibratedEvent, Event, EventKind, News, Reason, Stop, StopEvent
from anc_app.engine.fitting import Fitting, Refused
from anc_app.engine.plan import Given, Measured, Plan, Recorded
from anc_app.engine.replay_schedule import ReplaySchedule, Waiting
from anc_app.engine.settings import Settings
from anc_app.engine.states import FIRST_SWITCHES, TRANSITIONS, Phase, State, Switch, Transition, Trigger
from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.plant.calibration import Calibration
from anc_app.plant.calibrator import Attempt, Listening, Probed, Probing, Ramping
from anc_app.plant.model import PlantModel
from anc_app.realtime.processor import Parameters
from anc_app.realtime.signals import Signals
from anc_app.safety import recovery
from anc_app.safety.divergence import Fault
from anc_app.safety.guard import Action, Judgement

# Where the path can be measured again, the guard gives up on a model sooner.
_STRIKES_WITH_PROBE, _STRIKES_WITHOUT = 2, 3
_PAST_HOPS = 100  # enough to fill the filters of the longest path


class Calibrated:
    probe_level, progress = 0.0, 1.0


class Stopped(NamedTuple):
    stop: Stop
    loop: ControlLoop | None  # if it was controlling, that goes on estimating, and keeps its weights


# What there is in each `Phase`, in the same order.
Activity = Listening | Ramping | Probing | Fitting | Waiting | ControlLoop | Calibrated | Stopped


class Supervisor:
    """Lives on the learner's thread. Each method returns, or yields, what happened in it."""

    def __init__(self, rates: Rates, settings: Settings, plan: Plan, worker: Executor) -> None:
        self._rates, self._plan, self._worker, self.settings = rates, plan, worker, settings
        self._most_taps = length.affordable(settings, rates.control_hz) if plan.real_time else MAX_TAPS
        self._recovery = recovery.Recovery()
        self._replay = ReplaySchedule(plan.paths.stages if isinstance(plan.paths, Recorded) else ())
        self._past: deque[Signals] = deque(maxlen=_PAST_HOPS)  # raw, since the paths were last unknown
        self._controlled_from = self.sample = 0  # the end of the last hop
        self.switches = FIRST_SWITCHES
        # The run's findings so far.
        self.taps = settings.taps
        self.calibration: Calibration | None = None
        self.report = None if isinstance(plan.paths, Measured) else plan.paths.report
        self.control_started_s: float | None = None

        self._activity: Activity
        match plan.paths:
            case Measured(saved):
                self.phase, self._activity = (
                    Phase.LISTENING,
                    Listening(Attempt.first(rates, settings.limit, saved)),
                )
            case Given(secondary):
                self.phase, self._activity = Phase.CONTROLLING, self._given_loop(secondary)
            case Recorded(stages):
                self.phase, self._activity, self.taps = Phase.WAITING, Waiting(stages[0]), stages[0].taps

    @property
    def seconds(self) -> float:
        return self.sample / self._rates.control_hz

    @property
    def state(self) -> State:
        return State.of(self.phase, self.switches)

    @property
    def progress(self) -> float:
        """Of the calibration."""
        return 1.0 if isinstance(self._activity, ControlLoop | Stopped) else self._activity.progress

    @property
    def stop(self) -> Stop | None:
        return self._activity.stop if isinstance(self._activity, Stopped) else None

    @property
    def loop(self) -> ControlLoop | None:
        activity = self._activity.loop if isinstance(self._activity, Stopped) else self._activity
        return activity if isinstance(activity, ControlLoop) else None

    @property
    def parameters(self) -> Parameters:
        """What the callback is to play now."""
        activity, limit = self._activity, self.settings.limit
        if isinstance(activity, ControlLoop):
            return activity.parameters(limit)
        silent = isinstance(activity, Stopped) or Switch.MUTE in self.switches
        return Parameters(probe_level=0.0 if silent else activity.probe_level, limit=limit)  # type: ignore[union-attr]

    def process(self, hop: Signals, *, late: bool) -> tuple[ControlResult | None, list[News]]:
        """The result is None while there is no model."""
        news = list(self._await()) if self._replay.advance(self.sample) else []
        self._past.append(hop)
        if (loop := self.loop) is None:
            return None, [*news, *self._measure(hop, late)]
        state = self.state
        drive, learn = state in (State.CANCELLING, State.FROZEN), state is State.CANCELLING and not late
        result = loop.process(hop, self.settings, drive=drive, learn=learn)
        return result, [*news, *self._act_on(result)]

    def obey(self, command: EngineCommand) -> Iterator[News]:
        match command:
            case Tune():
                self.settings = command.applied_to(self.settings)
            case Toggle(switch, on):
                if command == Toggle(Switch.MUTE, False) and Switch.MUTE in self.switches:
                    yield from self._start_over()
                self.switches = self.switches | {switch} if on else self.switches - {switch}
            case Reset() if isinstance(self._activity, ControlLoop):
                self._activity.reset()
            case Reset():
                yield from self._begin_again() if self.phase is Phase.STOPPED else ()
            case Calibrate():
                yield from self._begin_again() if Trigger.MEASURE in TRANSITIONS[self.phase] else ()
            case _:
                assert_never(command)

    def replace_model(self, model: PlantModel) -> None:
        if (loop := self.loop) is None:
            raise InputError("There is no model to replace until control has begun.")
        loop.replace_model(model, list(self._past))

    def skip(self) -> Iterator[News]:
        """A hop was lost."""
        self._past.clear()
        yield from self._start_over()

    def halt(self, reason: Reason, message: str) -> Iterator[News]:
        """Silences the speakers until the user asks for a reset or a new calibration."""
        yield self._go(Trigger.STOP, Stopped(Stop(reason, message, self.seconds), self.loop))
        yield StopEvent(self.seconds, EventKind.STOP, message, reason)

    def _go(self, trigger: Trigger, activity: Activity) -> Transition:
        transition = Transition(self.seconds, self.phase, trigger, TRANSITIONS[self.phase][trigger])
        self.phase, self._activity = transition.after, activity
        return transition

    def _event(self, kind: EventKind, text: str) -> Event:
        return Event(self.seconds, kind, text)

    # Toward a model.

    def _begin_again(self) -> Iterator[News]:
        self._recovery = recovery.Recovery()
        match self._plan.paths:
            case Measured():
                yield from self._listen(Attempt.first(self._rates, self.settings.limit, None))
            case Given(secondary):
                yield from self._drop_filter()
                yield self._go(Trigger.RESUME, self._given_loop(secondary))
            case Recorded():
                yield from self._await()

    def _listen(self, attempt: Attempt) -> Iterator[News]:
        yield from self._drop_filter()
        yield self._go(Trigger.MEASURE, Listening(attempt))

    def _await(self) -> Iterator[News]:
        yield from self._drop_filter()
        yield self._go(Trigger.AWAIT, Waiting(self._replay.stage))

    def _start_over(self) -> Iterator[News]:
        if isinstance(self._activity, Listening | Ramping | Probing):
            yield self._go(Trigger.START_OVER, Listening(self._activity.attempt))

    def _measure(self, hop: Signals, late: bool) -> Iterator[News]:
        activity = self._activity
        if isinstance(activity, Listening | Ramping | Probing) and Switch.MUTE not in self.switches:
            try:
                following = activity.process(hop, late=late)
            except InputError as refusal:
                yield from self._refused(Refused(refusal, None))
            else:
                if following is not None:
                    yield self._go(
                        Trigger.DONE, self._fitting(following) if isinstance(following, Probed) else following
                    )
        elif isinstance(activity, Fitting) and (outcome := activity.process()) is not None:
            if isinstance(outcome, Refused):
                yield from self._refused(outcome)
            else:
                found, self.report = outcome
                text = f"Round trip {found.latency_ms:.1f} ms, fit {found.fit_db:.1f} dB."
                yield from self._adopt(found, outcome.report.prediction.taps, text)
        elif isinstance(activity, Waiting) and activity.is_over(self.sample):
            yield from self._adopt(
                activity.stage.calibration, activity.stage.taps, "Took the recorded calibration."
            )

    def _fitting(self, probed: Probed) -> Fitting:
        # The few quiet seconds of a probe that nobody asked for are no ground for another length.
        settings = self.settings if probed.attempt.asked_for else replace(self.settings, taps=self.taps)
        return Fitting(probed, settings, self._most_taps, self._worker)

    def _refused(self, refused: Refused) -> Iterator[News]:
        if refused.second_try is not None:
            yield from self._listen(refused.second_try)
        elif self._recovery.attempts and (wait_s := self._recovery.next_wait_s()) is not None:
            yield from self._measure_again(str(refused.error), wait_s, howled=False)
        else:
            yield from self.halt(Reason.CALIBRATION_FAILED, str(refused.error))

    def _adopt(self, found: Calibration, taps: int, text: str) -> Iterator[News]:
        self.calibration, self.taps = found, taps
        if self._plan.calibrate_only:
            yield self._go(Trigger.DONE_FOR_GOOD, Calibrated())
        else:
            yield self._go(Trigger.DONE, self._new_loop(found.model, taps))
        yield CalibratedEvent(self.seconds, EventKind.CALIBRATED, text, found, taps)

    def _given_loop(self, secondary: Samples) -> ControlLoop:
        paths, rate_hz = self._rates.as_controlled(secondary), self._rates.control_hz
        return self._new_loop(PlantModel.of(paths, rate_hz), length.for_path(paths, rate_hz, self.settings))

    def _new_loop(self, model: PlantModel, taps: int) -> ControlLoop:
        self.taps, self._controlled_from = taps, self.sample
        if self.control_started_s is None:
            self.control_started_s = self.seconds
        strikes = _STRIKES_WITH_PROBE if self._plan.can_probe else _STRIKES_WITHOUT
        return ControlLoop(model, taps, self._rates, self.settings, strikes, list(self._past))

    # Under control.

    def _act_on(self, result: ControlResult) -> Iterator[News]:
        judgement = result.judgement
        if result.path_changed:
            yield self._event(EventKind.RELEARN, "The noise or its path has changed. Learning afresh.")
        if judgement.began_mute_test:
            yield self._event(
                EventKind.MUTE_TEST, "Turned the speaker off for a moment, to hear whether it helps."
            )
        if judgement.action is Action.START_AFRESH:
            hz = result.notched_hz
            why = (
                recovery.finding(judgement)
                if hz is None
                else f"It howled at {hz:.0f} Hz, which is now left alone"
            )
            yield self._event(EventKind.RELEARN, f"{why}. Learning afresh.")
            yield from self._unfreeze()
        elif judgement.action is Action.GIVE_UP:
            yield from self._give_up(judgement)

    def _give_up(self, judgement: Judgement) -> Iterator[News]:
        can_probe, controlled_s = (
            self._plan.can_probe,
            (self.sample - self._controlled_from) / self._rates.control_hz,
        )
        if can_probe and (wait_s := self._recovery.next_wait_s(controlled_s)) is not None:
            why = f"{recovery.finding(judgement)}."
            yield from self._measure_again(why, wait_s, howled=judgement.fault is Fault.FEEDBACK)
        else:
            reason = (
                Reason.SPEAKER_NOT_HEARD if judgement.fault is Fault.FUTILE else Reason.SPEAKER_MADE_IT_LOUDER
            )
            yield from self.halt(reason, recovery.last_word(judgement, measured_again=can_probe))

    def _measure_again(self, why: str, wait_s: float, *, howled: bool) -> Iterator[News]:
        assert self.calibration is not None
        # Most often a dropout has only moved the delay, which is quick to find.
        delay_only = self._recovery.attempts == 1 and not howled
        yield self._event(
            EventKind.MEASURE_AGAIN, f"{why} Measuring the {'delay' if delay_only else 'path'} again."
        )
        limit = self.settings.limit
        yield from self._listen(
            Attempt.unasked(self._rates, limit, self.calibration, wait_s, delay_only=delay_only)
        )

    def _drop_filter(self) -> Iterator[News]:
        self._past.clear()
        yield from self._unfreeze() if self.loop is not None else ()

    def _unfreeze(self) -> Iterator[News]:
        """A freeze holds one filter, and ends when another takes its place."""
        if Switch.FREEZE in self.switches:
            self.switches -= {Switch.FREEZE}
            yield self._event(EventKind.UNFROZEN, "The frozen filter was dropped, so Freeze is off again.")
