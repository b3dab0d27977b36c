"""All that a run has while it has a model, and what it does about each finding of the supervision.

| Question                             | Asked of                      | May lead to                        |
| Is the noise present?                | `ControlLoop.presence`        | the idle phase, or another mode    |
| Is the plant model still right?      | `Tracker`                     | a correction, or any measurement   |
| Is the speaker doing harm right now? | `ControlLoop.guard`           | a rest, or a masked measurement    |
"""

import math
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from anc_app.control.length import candidates, sharp
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.engine.control_loop import RELEARNED_HOPS, ControlLoop, ControlResult
from anc_app.engine.ears import Ears
from anc_app.engine.events import Event, EventKind, ModelChange, Reason
from anc_app.engine.harm_texts import last_word, what_was_heard, which_bands
from anc_app.engine.plan import Plan
from anc_app.engine.refining import Refining
from anc_app.engine.review import Reviewer
from anc_app.engine.settings import Settings
from anc_app.engine.tracking import Tracker
from anc_app.numerics import Samples, power, ratio_db
from anc_app.plant.calibration import Calibration
from anc_app.plant.gain_history import Dependence
from anc_app.plant.model_error import Outcome, Verdict
from anc_app.realtime.channels import Mode
from anc_app.realtime.processor import Parameters
from anc_app.realtime.signals import Signals
from anc_app.safety.mute_test import Fault, Finding
from anc_app.safety.recovery import Recovery, Remedy
from anc_app.supervision import RULES, from_db


class Need(Enum):
    SUSPECTED = auto()  # by the guard. The measurement must stay masked.
    SMALL = auto()  # the probe has shown a change, and control goes on, but does worse
    LARGE = auto()  # the model would lead the learner astray, so the measurement has to succeed


class Remeasure(NamedTuple):
    why: str
    need: Need
    residual_share: float = 1.0  # of the noise's power, as it was before the change


class Recalibrate(NamedTuple):
    why: str


class Halt(NamedTuple):
    reason: Reason
    message: str


class FilterDropped(NamedTuple):
    """A freeze holds one filter, and ends when another takes its place."""


Order = Remeasure | Recalibrate | Halt | FilterDropped
Output = Event | ModelChange | Order


class Control:
    """The controlling phase.

    It yields events, and orders for the supervisor, which alone changes the phase.
    """

    def __init__(
        self,
        first: ModelChange,
        rates: Rates,
        settings: Settings,
        plan: Plan,
        past: Sequence[Signals],
        recovery: Recovery,
        reviewer: Reviewer,
        ears: Ears,
        worker: Executor,
        weights: Samples | None = None,
    ) -> None:
        """`weights` are those of an earlier run."""
        self._rates, self._plan, self._reviewer = rates, plan, reviewer
        self._ears = ears if ears.places else None
        self.current, self.settings, self.recovery = first, settings, recovery
        self._sample, self._learns = round(first.seconds * rates.control_hz), True
        self._with_references = first  # the last model whose reference microphones worked
        self.loop = ControlLoop(
            first.model,
            first.taps,
            rates,
            settings,
            past,
            ears.zone if ears.places else None,
            weights,
            real_time=plan.real_time,
        )
        self._tracker, self._helps, self._refining = None, False, Refining(rates, worker)
        if plan.can_probe and first.measured is not None:
            self._tracker = Tracker(first.measured, first.correction, rates, self._sample, self.loop.target)

    @property
    def is_model_suspect(self) -> bool:
        """Whether the probe has shown that the model is wrong, but not yet how."""
        return self._tracker is not None and self._tracker.estimator.is_undecided

    @property
    def is_heard_to_help(self) -> bool:
        """Whether control measurably reduces the noise, with all the microphones that it began with."""
        loop, is_whole = self.loop, self.loop.model.mode is self._with_references.model.mode
        return (
            loop.plays and loop.presence.is_usual and self._helps and is_whole and not self.is_model_suspect
        )

    def parameters(self, limit: float, *, probes: bool) -> Parameters:
        if self._tracker is None or not probes:
            return self.loop.parameters(limit, 0.0)
        levels = np.minimum(self._tracker.probe_levels, limit / RULES.probe_crest)
        playing = self.loop.parameters(limit, RULES.probe_crest * float(levels.max()))
        return playing._replace(probe_level=levels, probe_shape=self._tracker.probe.shape)

    def process(
        self,
        hop: Signals,
        settings: Settings,
        *,
        drive: bool,
        learn: bool,
        frozen: bool,
        probe_share: float | None = None,
    ) -> ControlResult:
        """A measurement that is under way gives its `probe_share`."""
        self._sample, self.settings, self._learns = hop.end, settings, learn
        if probe_share is None and self._tracker and self._tracker.estimator.is_undecided:
            # The anti-noise is the best signal to wake a speaker. It adapts until it is large, and is then
            # held.
            is_unheard = self._tracker.estimator.is_unheard
            is_held = self.loop.plays_in_earnest if is_unheard else self.loop.plays
            learn, drive = learn and not is_held, drive and (is_held or is_unheard)
            if drive and is_held and not frozen:
                self.loop.fall_back()
        self.loop.most_anti_noise = self._tracker.most_anti_noise if self._tracker else math.inf
        if self._ears:
            self.loop.use_zone(self._ears.zone)
        result = self.loop.process(settings, self.recovery, drive=drive, learn=learn, frozen=frozen)
        self._helps = result.judgement.helps or self.loop.guard.has_effect
        if result.judgement.drives:
            self.recovery.count_hop(helps=result.judgement.helps)
        if self._tracker:
            self._tracker.count_hop(self.loop)
            missed = self._ears.zone.surely_lacking(self.loop.presence.level) if self._ears else None
            self._tracker.shape_probe(self.loop, result, probe_share or 0.0, missed)
        return result

    def teach_ears(self, result: ControlResult) -> Iterator[Event]:
        """Teaches the places from this hop. Call it after `process`."""
        loop, at_ears = self.loop, result.estimates.at_ears
        if self._ears is None or at_ears is None:
            return
        is_steady = not self.is_model_suspect and loop.presence.is_steady and loop.presence.is_heard
        for text in self._ears.follow(result.heard, at_ears, loop.model, loop.target, is_steady=is_steady):
            yield self._event(EventKind.EARS, text)

    def supervise(self, result: ControlResult) -> Iterator[Output]:
        """Acts on this hop's findings. Call it after `process`, unless measuring the paths or stopped."""
        hop, judgement = result.heard, result.judgement
        # A deep reduction restarts often, to follow a delay that wanders, and nobody hears that.
        is_deep = from_db(RULES.deep_db) * power(result.target_residual) < power(
            result.estimates.target_noise
        )
        if result.path_changed and not is_deep:
            yield self._event(EventKind.RELEARN, "The noise or its path has changed. Learning again.")
        if judgement.began_mute_test:
            yield self._event(
                EventKind.MUTE_TEST, "Turned the speaker off for a moment, to hear whether it helps."
            )
        if judgement.fell_short and self._tracker:
            self._tracker.hold(self.loop.guard.heard_off, is_sign=judgement.helps)
        for each in self._tracker.newly_recognised() if self._tracker else ():
            yield self._event(EventKind.LEVEL_DEPENDENT, each.value)
        yield from self._refine(result)
        if judgement.finding is not None:
            yield from self._answer_harm(judgement.finding)
        elif self._tracker is None:
            return
        elif outcome := self._tracker.listen(hop, self.loop, result, can_help=self._can_help):
            yield from self._answer_probe(self._tracker, outcome)
        elif self._ears:  # their filters need the references, and a review knows only the error microphones
            self._reviewer.note_limiter(is_limited=Dependence.LIMITER in self._tracker.recognised)
        elif self._is_in_the_wrong_mode:
            yield from self._change_mode()
        else:
            yield from self._review(hop, result)

    def change_model(self, hops: int | None, *, refines: bool = False, **changes: Any) -> ModelChange:
        """The only way to change the model or the filter's length. It resets all that depends on them.

        The learner restarts from the given number of past hops, for which the new model must hold. With None,
        the change is so slight that the learner goes on. A review goes on too if the change only `refines`
        the last.
        """
        earlier = self.current
        now = self.current = earlier.followed_by(self._sample, self._rates.control_hz, **changes)
        is_measured = now.measured is not earlier.measured or "model" in changes
        may_learn = self._learns and self.loop.presence.is_present
        self.loop.change_model(
            now.model, now.taps, self.settings, hops and hops * may_learn, is_measured=is_measured
        )
        if self._tracker and now.measured:
            self._tracker.probe.use_model(self.loop.target)
            if now.measured is not self._tracker.measured or not now.is_instant:
                self._tracker.begin(now.measured, now.correction, self._sample)
            self._tracker.follow_gains(now.correction, self.loop, (hops or 0) * HOP_S)
        if hops is not None and not refines:
            self._reviewer.begin(outdated=now.model is not earlier.model)
        return now

    def adopt(self, found: Calibration, taps: int, *, held: bool, has_moved: bool = False) -> ModelChange:
        """Adopts the result of a measurement, during which the anti-noise was `held` or off."""
        self._learns = True
        self._refining.begin()
        if has_moved and self._tracker:
            self._tracker.forget_gains(found)
        return self.change_model(RELEARNED_HOPS, measured=found, taps=taps, held=held, is_instant=False)

    def _event(self, kind: EventKind, text: str) -> Event:
        return Event(self._sample / self._rates.control_hz, kind, text)

    def _refine(self, result: ControlResult) -> Iterator[ModelChange]:
        if self._tracker is None or self.is_model_suspect:
            self._refining.interrupt()
        elif (errors := self._refining.follow(self.loop, result)) is not None:
            measured = self._tracker.refined(errors, self._sample)
            yield self.change_model(None, measured=measured, correction=self.current.correction)

    def _answer_harm(self, finding: Finding) -> Iterator[Output]:
        loop, recovery, why = self.loop, self.recovery, f"{what_was_heard(finding)}."
        has_moved = self._tracker is not None and self._tracker.estimator.listener_has_moved
        remedy = recovery.after_finding(finding, has_loop=loop.model.has_loop, has_moved=has_moved)
        if remedy is Remedy.DAMP:
            loop.damp()
            loop.guard.rest(recovery.rest_s)
            return
        if remedy is Remedy.STOP:
            is_futile = finding.fault is Fault.FUTILE
            yield Halt(
                Reason.SPEAKER_NOT_HEARD if is_futile else Reason.SPEAKER_MADE_IT_LOUDER, last_word(finding)
            )
            return
        if remedy is Remedy.RESCALE:
            yield self.change_model(0, model=loop.model.louder(finding.louder_by))
            why += f" Its model seems {ratio_db(finding.louder_by**2):.0f} dB too faint, and is turned up."
        if remedy is Remedy.GIVE_UP_BANDS:
            bands = which_bands(recovery.given_up, self._rates.control_hz)
            why += f" The model seems wrong from {bands}, which is now left alone."
        loop.restart(recovery.given_up, falls_back=recovery.findings == 1)
        loop.guard.rest(recovery.rest_s)
        if remedy is Remedy.LISTEN:
            yield Remeasure(why, Need.SUSPECTED)
        else:
            yield self._event(EventKind.RELEARN, f"{why} Learning again.")
        yield FilterDropped()

    def _answer_probe(self, tracker: Tracker, outcome: Outcome) -> Iterator[Output]:
        estimator = tracker.estimator
        if (correction := estimator.correction) is not self.current.correction:
            if correction.has_moves and correction.is_of_speakers:
                self.recovery.explain()
            has_moved = correction.has_moves or self.current.correction.has_moves
            hops = outcome.hops if has_moved else None
            yield self.change_model(hops, refines=outcome.refines, correction=correction)
        if outcome.verdict is Verdict.UNHEARD:
            tracker.hold(self.loop.guard.heard_off, is_sign=self.loop.plays and self.loop.guard.has_effect)
            return
        if outcome.verdict is Verdict.FADING and self.loop.plays:
            tracker.note_fading(self.loop.guard.heard_off)
        if outcome.verdict in (Verdict.CORRECTED, Verdict.FADING):
            return
        if outcome.verdict is Verdict.SETTLED:
            measured, correction, text = tracker.settled(self._plan.sockets, self._sample)
            if measured is self.current.measured:
                tracker.begin(measured, correction, self._sample)
            else:
                yield self.change_model(None, measured=measured, correction=correction)
                self._reviewer.begin(outdated=bool(text))
            yield from [self._event(EventKind.MEASURED, text)] if text else ()
        elif not self.loop.presence.is_present:
            return  # the estimator says it again when the noise is back, and can mask the probe
        elif outcome.verdict is Verdict.CALIBRATE:
            yield Recalibrate("The reference microphone no longer hears the speaker as it did.")
        # The learner makes up for a small error at tones, and measuring there would silence the anti-noise.
        elif estimator.is_undecided or self.loop.model.mode is Mode.FEEDFORWARD:
            why = "The speaker is no longer heard as it was."
            need = Need.LARGE if estimator.is_undecided else Need.SMALL
            yield Remeasure(why, need, outcome.residual_share)

    @property
    def _can_help(self) -> bool:
        """Whether the noise is predicted to cancel, or a far louder one has come since that prediction."""
        report, presence = self._reviewer.report, self.loop.presence
        assert report is not None
        if report.prediction.reduction_db > RULES.scatter_db:
            return True
        return presence.is_steady and presence.level > from_db(report.error.level_dbfs + RULES.absent_db)

    @property
    def _is_in_the_wrong_mode(self) -> bool:
        is_dead = self.loop.presence.reference_is_dead and self.settings.mode != Mode.FEEDFORWARD
        return self.loop.model.mode is not (Mode.FEEDBACK if is_dead else self._with_references.model.mode)

    def _change_mode(self) -> Iterator[Output]:
        calibration, earlier = self.current.calibration, self._with_references
        assert calibration is not None
        if is_back := calibration.model.mode is Mode.FEEDBACK:
            model, taps = replace(calibration.model, routing=earlier.model.routing), earlier.taps
            text = "The reference is back."
        else:
            self._with_references, rate_hz = self.current, self._rates.control_hz
            model = calibration.model.in_mode(Mode.FEEDBACK)
            taps = max(self.current.taps, sharp(candidates(self.settings, rate_hz), rate_hz)[0])
            text = (
                "The reference has gone dead, but not the noise. Until it is back, only tones are cancelled."
            )
        yield FilterDropped()
        self._learns = True
        self._refining.interrupt()
        hops = 0 if is_back else RELEARNED_HOPS  # the past has no reference in it
        yield self.change_model(hops, measured=replace(calibration, model=model), taps=taps, held=False)
        yield self._event(EventKind.MODE, text)

    def _review(self, hop: Signals, result: ControlResult) -> Iterator[Output]:
        reviewer, is_disturbed = self._reviewer, result.path_changed or result.is_passing or hop.music.any()
        assert self._tracker is not None
        is_limited = Dependence.LIMITER in self._tracker.recognised
        reviewer.note_limiter(is_limited=is_limited)
        is_usual = self._learns and self.loop.plays and self.loop.presence.is_usual
        if is_disturbed or is_limited or self.is_model_suspect or not is_usual:
            reviewer.interrupt()
            return
        earlier = reviewer.report
        reviewer.follow(hop, result, self.loop.model, self.settings)
        assert earlier is not None
        assert reviewer.report is not None
        if (taps := reviewer.report.prediction.taps) > self.current.taps:
            yield self.change_model(RELEARNED_HOPS, taps=taps)
            yield self._event(
                EventKind.LENGTHENED, f"The filter now has {taps} taps, with which it can cancel more."
            )
        if reviewer.report.differs_from(earlier):
            yield self._event(EventKind.REVISED, reviewer.report.verdict)
