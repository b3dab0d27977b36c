"""Estimates the plant model's error from the masked probe, and corrects the model where the error is small.

This is online secondary-path modelling with auxiliary noise (Eriksson and Allie, 1989), reduced to what so
faint a probe can tell: a test of the model, and a correction of a few dozen numbers.

Windows of several lengths are tested against the present model. One that shows a change opens an *episode*.
The correction is then fitted again and again to all that is heard after, always from the model as it was
before the episode, so that an early guess leaves no trace. It closes when the longest window is full.
"""

from collections import deque
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from anc_app.dsp.rates import HOP_S, Rates
from anc_app.numerics import TINY_POWER, Samples, Spectrum
from anc_app.plant.correction import Correction
from anc_app.plant.explanations import Cause, Explainer, Explanation
from anc_app.plant.model import PlantModel
from anc_app.plant.probe_response import HOPS_A_FRAME, Frame, ProbeResponse, Statistics
from anc_app.supervision import RULES, from_db

_LONGEST = round(RULES.longest_window_s / HOP_S / HOPS_A_FRAME)  # in frames, as are the next four
_SHORTEST = 2
_CONFIRMING = 4  # a large change is judged on this many frames after its first sign
_SETTLED = 16  # the learner has had time to make the best of a correction
_WAKING = round(RULES.waking_s / HOP_S / HOPS_A_FRAME)
_WORTH_ADOPTING = 2.0  # of log likelihood, for a correction that only refines the last
_MATTERS = 1e-3  # a frequency matters if the noise there has this share of its mean density


class Verdict(Enum):
    CORRECTED = auto()  # `correction` is new
    SETTLED = auto()  # the episode is over, and the correction stands
    FADING = auto()  # a speaker seems far fainter, though it is too early to say by how much
    UNHEARD = auto()  # a speaker may be in standby, or its limiter may have turned it far down
    MEASURE = auto()  # the secondary paths have changed by more than a correction makes up for
    CALIBRATE = auto()  # so have the feedback paths


class Outcome(NamedTuple):
    verdict: Verdict
    hops: int | None = None  # how many past hops the correction holds for, if they are worth relearning
    residual_share: float = 1.0  # of the noise's power, before the change
    refines: bool = False  # an earlier correction of the same change


class Situation(NamedTuple):
    """What the control loop knows, and the probe cannot tell."""

    plays: bool = False  # an anti-noise that would reduce the noise, and is as loud as it or as it may be
    is_idle: bool = False  # so the shorter windows are left out
    may_wait: bool = False  # for a speaker that is not heard, since that may pass
    is_held: bool = False  # against a limiter, so a change of gain is far likelier than any other


def _is_faint(found: Explanation) -> bool:
    return found.cause is Cause.SPEAKER and abs(found.moves[0].gain) < RULES.faintest_gain


def _is_exact(found: Explanation) -> bool:
    """Whether a measurement would find no more.

    A feedback path wanders with the others, but shows it later.
    """
    is_wander = found.is_delay or (found.cause is Cause.REFERENCE and found.is_slight)
    return is_wander or found.cause in (Cause.SPEAKER, Cause.NONE)


class ModelErrorEstimator:
    def __init__(self, measured: PlantModel, correction: Correction, rates: Rates, sample: int) -> None:
        self._before = self.correction = correction
        self._response = ProbeResponse(correction.applied_to(measured, sample), rates)
        self._explainer = Explainer(self._response.radians, rates.control_hz)
        self._frames: deque[Statistics] = deque(maxlen=_LONGEST)  # of the residual under `correction`
        self._shares: deque[float] = deque(maxlen=2 * _LONGEST)
        self._noise: Samples = np.zeros(len(self._response.radians))
        channels = measured.channels
        # What `correction` makes of the paths before the episode, with the axes of `Statistics`.
        self._errors: Spectrum = np.zeros((2, channels.errors, channels.speakers, len(self._noise)), complex)
        self._heard: Samples = np.zeros(
            self._errors.shape[1:]
        )  # the usual information on each secondary path
        self._situation = Situation()
        self._causes: set[Cause] = set()
        self._count = 0  # frames, since the last sign of a change
        self._refit_at: int | None = None  # of that count; None outside an episode
        self._unheard: int | None = None  # frames of anti-noise, since a speaker was found to be silent
        self._was_large = False  # by a long window, which tells more than a short one's simpler explanation
        self.is_undecided = False  # the model is wrong, and it is too early to say how
        self.share_before: float | None = None  # the residual's share of the noise, before the episode

    @property
    def is_unheard(self) -> bool:
        return self._unheard is not None

    @property
    def listener_has_moved(self) -> bool:
        """Whether the listener has moved in this episode."""
        return Cause.LISTENER in self._causes

    def use_model(self, measured: PlantModel, sample: int) -> None:
        """Takes a better estimate of the same paths."""
        self._response.use_model(self._before.applied_to(measured, sample))

    def add(
        self,
        probe: Samples,
        residual: Samples,
        noise: Samples,
        weights: Samples,
        sample: int,
        situation: Situation,
        music: Samples | None = None,
    ) -> Outcome | None:
        """Takes a hop: the probe as played, what `weights` leave of the noise, and the noise.

        The last two are by the present model. Any `music` serves as a probe too.
        """
        if not self._response.add(probe, residual, noise, music):
            return None
        self._situation, seldom = situation, situation.is_idle
        self._take(self._response.frame(weights, self.correction.secondary, sample))
        if self.is_unheard:
            return self._await_sound()
        if self.is_undecided:
            return self._refit() if self._count >= _CONFIRMING else None
        # Each window is due four times in its length.
        lengths = [_SHORTEST << each for each in range(3 * seldom, (_LONGEST // _SHORTEST).bit_length())]
        due = [n for n in lengths if n <= len(self._frames) and self._count % max(1, n // 4) == 0]
        tests = [(*self._tested(each), each) for each in due if self._is_worth_testing(each)]
        evidence, found, length = max(tests, key=lambda each: each[0], default=(0.0, [], 0))
        if evidence > RULES.evidence:
            return self._begin(found, length)
        return self._refit() if self._refit_at is not None and self._count >= self._refit_at else None

    def _take(self, frame: Frame) -> None:
        if self.is_undecided and len(self._frames) == _LONGEST:  # a verdict may take longer than any window
            self._frames.appendleft(Statistics.total([self._frames.popleft(), self._frames.popleft()]))
        self._frames.append(frame.statistics)
        self._shares.append(frame.residual_share)
        self._count += 1
        self._heard += (frame.statistics.information[0] - self._heard) / _SETTLED
        self._noise += (frame.noise / (frame.noise.mean() + TINY_POWER) - self._noise) / _SETTLED

    def _by_speaker(self, length: int) -> Iterator[Statistics]:
        """Each speaker's statistics of the last frames, under the model before the episode."""
        total = Statistics.total(list(self._frames)[-length:])
        total = total._replace(score=total.score + total.expected_score(self._errors))
        for speaker in range(self._errors.shape[2]):
            own = [each[..., speaker, :] for each in total]
            tempering = np.float64(min(1.0, RULES.most_information / (own[1].sum() + TINY_POWER)))
            yield Statistics._make(tempering * each for each in own)

    def _is_worth_testing(self, length: int) -> bool:
        """Outside an episode, a short window, or one that overlaps the last, needs a hint of a change."""
        if self._refit_at is not None or (length >= _SETTLED and self._count % length == 0):
            return True
        return self._explainer.has_hint(Statistics.total(list(self._frames)[-length:]))

    def _tested(self, length: int) -> tuple[float, list[Explanation]]:
        """Each speaker's best explanation of the last frames, and the evidence for them over `correction`."""
        evidence, found = 0.0, []
        for speaker, statistics in enumerate(self._by_speaker(length)):
            found.append(best := self._explainer.best(statistics, expects_gain=self._situation.is_held))
            evidence += max(0.0, best.evidence - statistics.log_likelihood(self._errors[..., speaker, :]))
        return evidence, found

    def _begin(self, found: list[Explanation], length: int) -> Outcome | None:
        """The window may begin before the change, so only what follows it counts from now on."""
        if self._refit_at is None:
            earlier = list(self._shares)[: -length - _CONFIRMING]
            self.share_before = float(np.median(earlier)) if len(earlier) >= _CONFIRMING else None
        self._frames.clear()
        self._count, self._refit_at = 0, max(length, _CONFIRMING)
        self._was_large = False
        is_large = any(self._is_large(k, each) for k, each in enumerate(found))
        self._was_large = is_large and length >= _SETTLED
        self.is_undecided = is_large or not all(each.is_precise for each in found)
        if self.is_undecided:
            return Outcome(Verdict.FADING) if any(map(_is_faint, found)) else None
        return self._adopt(found, length)

    def _await_sound(self) -> Outcome | None:
        """A speaker that is not heard gets time to wake. The window in which it does says nothing more."""
        assert self._unheard is not None
        self._unheard += self._situation.plays  # a fainter one need not wake it, and does not need it awake
        while len(self._frames) > _SETTLED:
            self._frames.popleft()
        silence = self._likelihoods(0.0)
        is_heard = (self._likelihoods(2 * RULES.faintest_gain) - silence > RULES.evidence).all()
        if not is_heard and self._unheard < _WAKING:
            return None
        self._unheard = None
        if is_heard or (silence < RULES.evidence).all():
            self._take_back()
            return None
        return self._give_up()

    def _is_silent(self, found: list[Explanation]) -> bool:
        """Whether the best explanation of some speaker's probe is that it is not heard, or hardly."""
        return any(
            max(silence, each.evidence * _is_faint(each)) >= max(each.evidence, RULES.evidence)
            for each, silence in zip(found, self._likelihoods(0.0), strict=True)
        )

    def _likelihoods(self, gain: float) -> Samples:
        """Each speaker's log likelihood of this gain, relative to the model before the episode."""
        errors = np.full(self._errors[..., 0, :].shape, gain - 1 + 0j)
        return np.array([each.log_likelihood(errors) for each in self._by_speaker(len(self._frames))])

    def _give_up(self) -> Outcome:
        self._take_back()
        return Outcome(Verdict.MEASURE, residual_share=self.share_before or float(np.median(self._shares)))

    def _take_back(self) -> None:
        """Undoes the episode's corrections."""
        self._frames.clear()
        self.correction, self._errors, self._causes = self._before, 0 * self._errors, set()
        self._count, self._refit_at, self.is_undecided = 0, _CONFIRMING, True

    def _refit(self) -> Outcome | None:
        length = len(self._frames)
        # Under a snore, or through a woofer, seconds of the probe cannot tell a slip from silence.
        information = sum(float(each.information[0].sum()) for each in self._frames)
        if self.is_undecided and information < RULES.least_information:
            return None
        _, found = self._tested(length)
        is_ample = information > 2 * RULES.least_information  # a slip would by now be precise
        if self._situation.may_wait and is_ample and self._is_silent(found):
            self._take_back()
            self._unheard = 0
            return Outcome(Verdict.UNHEARD)
        is_due = self._count >= (_LONGEST if self._situation.is_held else _SETTLED)
        is_shown = is_ample and sum(each.evidence for each in found) > 2 * RULES.evidence
        is_precise = all(each.is_precise for each in found)
        is_beyond = not is_precise or any(self._is_large(k, each) for k, each in enumerate(found))
        if is_beyond and not (is_shown and (is_precise or is_due)):
            return None  # a measurement may be audible, so it needs firm evidence
        refines, self.is_undecided = not self.is_undecided, False
        if is_beyond:
            return self._give_up()
        self._refit_at = min(1 << self._count.bit_length(), _LONGEST)
        if verdict := self._if_degraded(found):
            share, self.share_before = self.share_before or 1.0, None
            return Outcome(verdict, residual_share=share)
        if self._count >= _LONGEST:
            return self._adopt(found, length)._replace(verdict=Verdict.SETTLED, refines=refines)
        step = np.stack([each.errors for each in found], axis=2) - self._errors
        is_better = Statistics.total(self._frames).log_likelihood(step) > _WORTH_ADOPTING
        if is_better or {each.cause for each in found} != self._causes:
            return self._adopt(found, length)._replace(refines=refines)
        return None

    def _if_degraded(self, found: list[Explanation]) -> Verdict | None:
        """Judges whether a change that has been corrected as well as possible still degrades the result."""
        # The evidence for a path that sways averages out, and such a path cannot be measured.
        holds_still = sum(each.evidence for each in found) > 2 * RULES.evidence
        is_exact = all(_is_exact(each) for each in found)
        if self.share_before is None or self._count < _SETTLED or is_exact or not holds_still:
            return None
        # The learner may have only just caught up, so at first only a gross loss counts.
        now = np.quantile(list(self._shares)[-min(self._count // 2, _SETTLED) :], 0.25)
        loss_db = RULES.leap_db if self._count < 2 * _SETTLED else RULES.degraded_db
        if now < from_db(loss_db) * self.share_before:
            return None
        straight, echo = Statistics.total(self._frames).information
        loop_gain = np.sum(np.abs(self._errors[1]) ** 2 * echo) / (straight.sum() + TINY_POWER)
        is_of_reference = Cause.REFERENCE in self._causes and loop_gain > self.share_before
        if not is_of_reference:
            return Verdict.MEASURE
        return Verdict.CALIBRATE if now > from_db(-RULES.deep_db) else None  # which is worth no loud hiss

    def _is_large(self, speaker: int, found: Explanation) -> bool:
        if found.cause is not Cause.LISTENER or found.is_delay or (found.is_slight and not self._was_large):
            return _is_faint(found)
        earlier = self._before.filters
        whole = found.errors[0] + (0 if earlier is None else self._explainer.response_of(earlier[:, speaker]))
        matters = self._noise / (self._noise + _MATTERS * self._noise.mean() + TINY_POWER)
        weights = matters * self._heard[:, speaker]
        return bool(
            (
                np.sum(weights * np.abs(whole) ** 2, axis=1) > from_db(RULES.large_db) * weights.sum(axis=1)
            ).any()
        )

    def _adopt(self, found: list[Explanation], length: int) -> Outcome:
        errors = np.stack([each.errors for each in found], axis=2)
        for frame in self._frames:
            frame.score[:] -= frame.expected_score(errors - self._errors)
        self._errors, self._causes, filters = errors, {each.cause for each in found}, self._before.filters
        for speaker, each in enumerate(found):
            if each.filters is not None:
                added = np.zeros((len(each.filters), len(found), each.filters.shape[1]))
                added[:, speaker] = each.filters
                filters = added if filters is None else filters + added
        secondary, feedback = zip(*(each.moves for each in found), strict=True)
        self.correction = Correction(secondary, feedback, filters, self._explainer.lead)
        return Outcome(Verdict.CORRECTED, length * HOPS_A_FRAME)
