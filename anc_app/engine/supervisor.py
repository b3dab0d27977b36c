"""Walks the table of states: gives each hop to the phase that has the speakers, and takes it to the next."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import assert_never

from anc_app.dsp.rates import Rates
from anc_app.engine.activities import Activity, Calibrated, Stopped, is_controlling, loop_of, parameters_of
from anc_app.engine.commands import Calibrate, EngineCommand, Reset, Toggle, Tune
from anc_app.engine.control_loop import ControlLoop, ControlResult
from anc_app.engine.events import CalibratedEvent, Event, EventKind, News, Reason, Stop, StopEvent
from anc_app.engine.fitting import DropoutCount, Fitting, Refused
from anc_app.engine.plan import Given, Measured, Plan, Recorded
from anc_app.engine.preparation import Preparation
from anc_app.engine.replay_schedule import ReplaySchedule, Waiting
from anc_app.engine.review import Reviewer
from anc_app.engine.settings import Settings
from anc_app.engine.states import FIRST_SWITCHES, TRANSITIONS, Phase, State, Switch, Transition, Trigger
from anc_app.engine.tracking import Tracking
from anc_app.errors import InputError
from anc_app.numerics import ratio_db
from anc_app.plant.calibration import Calibration
from anc_app.plant.calibrator import Attempt, Listening, Probed, Probing, Ramping
from anc_app.plant.model import PlantModel
from anc_app.plant.refusals import LoneMicrophoneError
from anc_app.realtime.channels import Mode
from anc_app.realtime.processor import Parameters
from anc_app.realtime.signals import Signals
from anc_app.safety import recovery
from anc_app.safety.mute_test import Fault, Finding
from anc_app.safety.recovery import Remedy

_PAST_HOPS = 100  # enough to fill the filters of the longest path


class Supervisor:
    """Lives on the learner's thread. Each method returns, or yields, what happened in it."""

    def __init__(self, rates: Rates, settings: Settings, plan: Plan, worker: Executor) -> None:
        self._rates, self._plan, self.settings = rates, plan, settings
        self._prepare = Preparation(rates, settings, plan, worker)
        self._recovery = recovery.Recovery(can_probe=self._plan.can_probe)
        self._replay = ReplaySchedule(plan.paths.stages if isinstance(plan.paths, Recorded) else ())
        self._reviewer = Reviewer(rates, plan.sockets, self._prepare.most_taps, worker)
        self._past: deque[Signals] = deque(maxlen=_PAST_HOPS)  # raw, since the paths were last unknown
        self._controlled_from = self.sample = 0  # the end of the last hop
        self.switches = FIRST_SWITCHES
        self.dropouts = DropoutCount()
        # The run's findings so far.
        self.taps = settings.taps
        self.calibration: Calibration | None = None
        self._calibrated: Calibration | None = None  # the last that was whole
        self.report = None if isinstance(plan.paths, Measured) else plan.paths.report
        self.control_started_s: float | None = None

        self._activity: Activity
        match plan.paths:
            case Measured(saved, may_be_lone):
                attempt = replace(self._prepare.asked(settings, saved), may_be_lone=may_be_lone)
                self.phase, self._activity = Phase.LISTENING, Listening(attempt)
            case Given() as given:
                self.phase, self._activity = (
                    Phase.CONTROLLING,
                    self._new_loop(*self._prepare.given(self.settings, given)),
                )
            case Recorded(stages):
                self.phase, self._activity, self.taps = Phase.WAITING, Waiting(stages[0]), stages[0].taps

    @property
    def seconds(self) -> float:
        return self.sample / self._rates.control_hz

    @property
    def state(self) -> State:
        return State.of(Phase.CONTROLLING if is_controlling(self._activity) else self.phase, self.switches)

    @property
    def progress(self) -> float:
        """Of the calibration."""
        return 1.0 if isinstance(self._activity, ControlLoop | Stopped) else self._activity.progress

    @property
    def stop(self) -> Stop | None:
        return self._activity.stop if isinstance(self._activity, Stopped) else None

    @property
    def has_given_up_bands(self) -> bool:
        return bool(self._recovery.given_up.any())

    @property
    def loop(self) -> ControlLoop | None:
        return loop_of(self._activity)

    @property
    def parameters(self) -> Parameters:
        """What the callback is to play now."""
        return parameters_of(self._activity, self.settings.limit, muted=Switch.MUTE in self.switches)

    def process(self, hop: Signals, *, late: bool) -> tuple[ControlResult | None, list[News]]:
        """The result is None while there is no model."""
        news = list(self._await()) if self._replay.advance(self.sample) else []
        self._past.append(hop)
        if (loop := self.loop) is None:
            return None, [*news, *self._measure(hop, late)]
        state = self.state
        drive, learn = state in (State.CANCELLING, State.FROZEN), state is State.CANCELLING and not late
        if isinstance(self._activity, Waiting):
            result = loop.process(self._past, self.settings, drive=drive, learn=False)
            return result, [*news, *self._measure(hop, late)]
        if isinstance(self._activity, Tracking):
            result = loop.process(self._past, self.settings, drive=drive, learn=False)
            return result, list(self._follow(self._activity, hop, result, late))
        result = loop.process(self._past, self.settings, drive=drive, learn=learn)
        if result.reference_is_dead and self.settings.mode != Mode.FEEDFORWARD and self._plan.can_probe:
            return result, [*news, *self._go_on_without_references()]
        news += self._act_on(loop, result)
        return result, [
            *news,
            *self._review(
                loop, hop, result, is_at_work=learn and not (result.path_changed or result.is_passing)
            ),
        ]

    def obey(self, command: EngineCommand) -> Iterator[News]:
        match command:
            case Tune():
                self.settings = command.applied_to(self.settings)
            case Toggle(switch, on):
                if command == Toggle(Switch.MUTE, False) and Switch.MUTE in self.switches:
                    yield from self._start_over()
                self.switches = self.switches | {switch} if on else self.switches - {switch}
            case Reset() if self.phase is not Phase.STOPPED and self.loop is not None:
                self._recovery = recovery.Recovery(can_probe=self._plan.can_probe)
                self.loop.relearn()
                yield from self._start_over()
            case Reset():
                yield from self._begin_again() if self.phase is Phase.STOPPED else ()
            case Calibrate():
                yield from self._begin_again() if Trigger.MEASURE in TRANSITIONS[self.phase] else ()
            case _:
                assert_never(command)

    def replace_model(self, model: PlantModel) -> None:
        if (loop := self.loop) is None:
            raise InputError("There is no model to replace until control has begun.")
        assert self.taps is not None
        loop.replace_model(model, self.taps, self._past, self.settings, learn=self.state is not State.FROZEN)

    def skip(self) -> Iterator[News]:
        """A hop was lost."""
        self._past.clear()
        yield from self._start_over()

    def measure_anew(self, wait_s: float, *, new_stream: bool) -> Iterator[News]:
        """The stream has spoiled the measurement that is under way, and its round trip may now be another."""
        if isinstance(activity := self._activity, Tracking):
            yield from self._listen(self._unasked(wait_s))
        elif isinstance(activity, Listening | Ramping | Probing | Fitting):
            attempt = activity.attempt.on_a_new_stream() if new_stream else activity.attempt
            yield from self._listen(replace(attempt, wait_s=wait_s))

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
        self._recovery = recovery.Recovery(can_probe=self._plan.can_probe)
        match self._plan.paths:
            case Measured():
                yield from self._listen(self._prepare.asked(self.settings, None))
            case Given() as given:
                yield from self._drop_filter()
                yield self._go(Trigger.RESUME, self._new_loop(*self._prepare.given(self.settings, given)))
            case Recorded():
                yield from self._await()

    def _listen(self, attempt: Attempt) -> Iterator[News]:
        yield from self._drop_filter()
        yield self._go(Trigger.MEASURE, Listening(attempt))

    def _await(self) -> Iterator[News]:
        held = self.loop if self._replay.stage.held and self.phase is not Phase.STOPPED else None
        yield from self._drop_filter()
        yield self._go(Trigger.AWAIT, Waiting(self._replay.stage, held))

    def _start_over(self) -> Iterator[News]:
        if isinstance(self._activity, Listening | Ramping | Probing):
            yield self._go(Trigger.START_OVER, Listening(self._activity.attempt))
        elif isinstance(self._activity, Tracking):
            yield self._go(Trigger.START_OVER, self._tracking(holding=False))

    def _measure(self, hop: Signals, late: bool) -> Iterator[News]:
        activity = self._activity
        if isinstance(activity, Listening):
            self.dropouts.begin_probe()
        if isinstance(activity, Listening | Ramping | Probing) and Switch.MUTE not in self.switches:
            try:
                following = activity.process(hop, late=late)
            except LoneMicrophoneError:
                raise
            except InputError as refusal:
                yield from self._refused(Refused(refusal, None), asked_for=activity.attempt.asked_for)
            else:
                if isinstance(following, Probed):
                    dropouts = self.dropouts.of_probe
                    yield self._go(
                        Trigger.DONE, self._prepare.fitting(self.settings, following, self.taps, dropouts)
                    )
                elif following is not None:
                    yield self._go(Trigger.DONE, following)
        elif isinstance(activity, Fitting) and (outcome := activity.process()) is not None:
            if isinstance(outcome, Refused):
                self.dropouts.slips += outcome.has_slipped and not self.dropouts.of_probe.number
                yield from self._refused(outcome, asked_for=activity.attempt.asked_for)
            else:
                found, self.report = outcome
                text = f"Round trip {found.latency_ms:.1f} ms, fit {found.fit_db:.1f} dB."
                yield from self._adopt(found, outcome.report.prediction.taps, text)
        elif isinstance(activity, Waiting) and activity.is_over(self.sample):
            yield from self._adopt(
                activity.stage.calibration, activity.stage.taps, "Took the recorded calibration."
            )

    def _refused(self, refused: Refused, *, asked_for: bool) -> Iterator[News]:
        if refused.second_try is not None:
            yield from self._listen(refused.second_try)
        elif not asked_for and self._recovery.after_failure() is Remedy.CALIBRATE:
            yield from self._calibrate_again(str(refused.error))
        else:
            yield from self.halt(Reason.CALIBRATION_FAILED, str(refused.error))

    def _adopt(self, found: Calibration, taps: int, text: str) -> Iterator[News]:
        self.calibration = self._calibrated = found
        self.taps = taps
        self._reviewer.begin(outdated=False)
        if self._plan.calibrate_only:
            yield self._go(Trigger.DONE_FOR_GOOD, Calibrated())
        elif (loop := self.loop) is not None and loop.model.routing == found.model.routing:
            loop.replace_model(found.model, taps, self._past, self.settings, learn=True)
            yield self._go(Trigger.DONE, loop)
        else:
            yield self._go(Trigger.DONE, self._new_loop(found.model, taps))
        yield CalibratedEvent(self.seconds, EventKind.CALIBRATED, text, found, taps)

    def _new_loop(self, model: PlantModel, taps: int) -> ControlLoop:
        self.taps, self._controlled_from = taps, self.sample
        if self.control_started_s is None:
            self.control_started_s = self.seconds
        return ControlLoop(model, taps, self._rates, self.settings, list(self._past))

    # Under control.

    def _act_on(self, loop: ControlLoop, result: ControlResult) -> Iterator[News]:
        judgement = result.judgement
        controlled_s = (self.sample - self._controlled_from) / self._rates.control_hz
        self._recovery.note_control(controlled_s, helps=judgement.helps)
        if result.path_changed:
            yield self._event(EventKind.RELEARN, "The noise or its path has changed. Learning afresh.")
        if judgement.began_mute_test:
            yield self._event(
                EventKind.MUTE_TEST, "Turned the speaker off for a moment, to hear whether it helps."
            )
        if (finding := judgement.finding) is not None:
            yield from self._answer(loop, finding, judgement.findings)
        elif result.rang is not None:
            remedy = self._recovery.after_ringing(result.rang)
            yield from self._remedy(loop, remedy, "The new weights made the residual leap.")
        elif result.doubt is not None and self._plan.can_probe:
            yield from self._track(result.doubt, holding=judgement.helps)

    def _go_on_without_references(self) -> Iterator[News]:
        assert self.calibration is not None
        assert self.taps is not None
        found = replace(self.calibration, model=self.calibration.model.in_mode(Mode.FEEDBACK))
        self.calibration = self._calibrated = found
        self._reviewer.begin(outdated=True)
        self._activity = self._new_loop(found.model, self.taps)
        yield from self._unfreeze()
        text = "The reference has gone dead, so only tones are cancelled now. Mend it, and calibrate again."
        yield CalibratedEvent(self.seconds, EventKind.MODE, text, found, self.taps)

    def _review(
        self, loop: ControlLoop, hop: Signals, result: ControlResult, *, is_at_work: bool
    ) -> Iterator[News]:
        """A replay's report is of its last seconds already."""
        if not (is_at_work and result.judgement.action.drives and self._plan.can_probe and self.report):
            self._reviewer.interrupt()
            return
        earlier = self.report
        self.report = self._reviewer.follow(hop, result, loop.model, earlier, self.settings)
        if (taps := self.report.prediction.taps) > loop.weights.shape[-1] and self.calibration:
            self.taps, text = taps, f"The filter now has {taps} taps, with which it can cancel more."
            self.replace_model(loop.model)
            yield CalibratedEvent(self.seconds, EventKind.LENGTHENED, text, self.calibration, taps, held=True)
        if self.report.differs_from(earlier):
            yield self._event(EventKind.REVISED, self.report.verdict)

    def _answer(self, loop: ControlLoop, finding: Finding, findings: int) -> Iterator[News]:
        remedy = self._recovery.after_finding(finding, findings, has_loop=loop.model.has_loop)
        why = f"{recovery.what_was_heard(finding)}."
        if remedy is Remedy.STOP:
            reason = (
                Reason.SPEAKER_NOT_HEARD if finding.fault is Fault.FUTILE else Reason.SPEAKER_MADE_IT_LOUDER
            )
            yield from self.halt(reason, recovery.last_word(finding, measured_again=self._plan.can_probe))
            return
        if remedy is Remedy.RESCALE:
            self.replace_model(loop.model.louder(finding.louder_by))
            why += f" Its model seems {ratio_db(finding.louder_by**2):.0f} dB too faint, and is turned up."
        if remedy is Remedy.GIVE_UP_BANDS:
            bands = recovery.which_bands(self._recovery.given_up, self._rates.control_hz)
            why += f" The model seems wrong from {bands}, which is now left alone."
        yield from self._remedy(loop, remedy, why)

    def _remedy(self, loop: ControlLoop, remedy: Remedy, why: str) -> Iterator[News]:
        if remedy is Remedy.TRACK:
            yield from self._track(why, holding=False)
        elif remedy is Remedy.CALIBRATE:
            yield from self._calibrate_again(why)
        else:
            if remedy is Remedy.DAMP:
                loop.distrust_loop(self._recovery.last_harmed)
            loop.relearn(self._recovery.given_up)
            yield self._event(EventKind.RELEARN, f"{why} Learning afresh.")
            yield from self._unfreeze()

    def _calibrate_again(self, why: str) -> Iterator[News]:
        yield self._event(EventKind.MEASURE_AGAIN, f"{why} Calibrating again.")
        yield from self._listen(self._unasked(self._recovery.wait_s))

    def _unasked(self, wait_s: float) -> Attempt:
        assert self._calibrated is not None
        return self._prepare.unasked(self.settings, self._calibrated, wait_s)

    def _track(self, why: str, *, holding: bool) -> Iterator[News]:
        yield self._event(EventKind.MEASURE_AGAIN, f"{why} Listening for what has changed.")
        yield self._go(Trigger.TRACK, self._tracking(holding=holding))

    def _tracking(self, *, holding: bool) -> Tracking:
        loop, earlier = self.loop, self.calibration
        assert loop is not None
        assert earlier is not None
        return self._prepare.tracking(loop, earlier, self._unasked(0.0), holding=holding)

    def _follow(self, tracking: Tracking, hop: Signals, result: ControlResult, late: bool) -> Iterator[News]:
        if Switch.MUTE in self.switches:
            return
        if tracking.must_let_go(hop, result):
            yield from self._start_over()
            return
        try:
            change = tracking.process(hop, result.estimates, late=late)
        except InputError as refusal:
            yield from self._refused(Refused(refusal, None), asked_for=False)
            return
        if change is None:
            return
        yield self._go(Trigger.DONE, tracking.loop)
        assert self.taps is not None
        self._controlled_from, found = self.sample, change.calibration
        self._reviewer.begin(outdated=change.text is not None)
        if change.text is None:
            found = tracking.earlier
            tracking.loop.confirm_model()
            if not tracking.holding:
                tracking.loop.distrust_loop(self._recovery.last_harmed)
                tracking.loop.relearn()
                self._recovery.rule_out_tracking()
        else:
            self.calibration = found
            tracking.loop.replace_model(found.model, self.taps, self._past, self.settings, learn=True)
        if change.text is not None or not tracking.holding:
            yield from self._unfreeze()
        text = change.text or "The speaker's path is as it was."
        yield CalibratedEvent(self.seconds, EventKind.MEASURED, text, found, self.taps, tracking.holding)

    def _drop_filter(self) -> Iterator[News]:
        self._past.clear()
        yield from self._unfreeze() if self.loop is not None else ()

    def _unfreeze(self) -> Iterator[News]:
        """A freeze holds one filter, and ends when another takes its place."""
        if Switch.FREEZE in self.switches:
            self.switches -= {Switch.FREEZE}
            yield self._event(EventKind.UNFROZEN, "The frozen filter was dropped, so Freeze is off again.")
