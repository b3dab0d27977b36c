"""The stages of a calibration that listen and play: hear the noise, raise the probe, hold it.

Each takes the stream a hop at a time, says how loud the probe is to be, and returns the next stage when it
is done. A hop is `late` if it comes from a backlog. Any of them may raise InputError.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from anc_app.dsp.rates import HOP_S, Rates
from anc_app.dsp.robust import local_power
from anc_app.numerics import Samples, ratio_db
from anc_app.plant import refusals
from anc_app.plant.calibration import LONGEST_LATENCY_S, Calibration
from anc_app.plant.feedback import find_feedback
from anc_app.plant.identification import ProbeRecord
from anc_app.plant.noise_model import NoiseModel
from anc_app.plant.probe import SIGNIFICANT, Echo, find_echo
from anc_app.plant.working import Working
from anc_app.realtime.channels import Mode, Sockets
from anc_app.realtime.processor import START_UP_S
from anc_app.realtime.signals import Signals

_LISTEN_S = 0.8
_FEEDBACK_CHECK_S, _MEASURE_S, _MEASURE_DELAY_S = 0.7, 2.8, 1.2
_A_REFERENCE_S, _A_SPEAKER = 0.15, 0.8  # each further one adds so much listening, or this share of probing
# The standard deviations that count as feedback at each check; a faint probe is slow to show it. A false
# alarm at the first only makes the probe louder, and a later one costs time too.
_HINT = 4.2
_CHECKS = _HINT, SIGNIFICANT, SIGNIFICANT, SIGNIFICANT

_FIRST_LEVEL = 10 ** (-78 / 20)
_LOUDEST_PROBE = 0.2  # its RMS, as a share of the limit
_ASKED_SHARE, _UNASKED_SHARE = 10 ** (8 / 10), 1.0
_ABOVE_EARLIER_DB = 12.0
_RAMP_STEP, _RAMP_STEP_S = 10 ** (3 / 20), 0.1
_ECHO_SPREAD_S = 0.08
_SECOND_TRY = 4.0  # the probe's power, relative to that of the first try
_PROGRESS = 0.15, 0.4, 0.95  # at the end of each stage, or at most


@dataclass(frozen=True)
class Attempt:
    """What one try at a calibration is to do."""

    rates: Rates
    sockets: Sockets
    loudest: float  # the probe's RMS
    saved: Calibration | None = None  # gives the paths' shape, so that only delay and gain are measured
    wait_s: float = 0.0
    asked_for: bool = True  # by the user, and not by the supervision
    is_last: bool = False
    least_power: float = 0.0  # of the probe, at the error microphone
    most_share: float = _ASKED_SHARE  # the same, relative to the noise
    mode: str = Mode.AUTO
    may_be_lone: bool = False  # the user named no inputs, so one of the two may have no microphone

    @classmethod
    def first(cls, rates: Rates, sockets: Sockets, limit: float, saved: Calibration | None) -> "Attempt":
        return cls(rates, sockets, _LOUDEST_PROBE * limit, saved)

    @classmethod
    def unasked(
        cls, rates: Rates, sockets: Sockets, limit: float, earlier: Calibration, wait_s: float
    ) -> "Attempt":
        """A probe that nobody asked for must not be much louder than the earlier one, nor than the noise."""
        loudest = min(_LOUDEST_PROBE * limit, 10 ** ((earlier.probe_dbfs + _ABOVE_EARLIER_DB) / 20))
        return cls(
            rates, sockets, loudest, None, wait_s, asked_for=False, is_last=True, most_share=_UNASKED_SHARE
        )

    def on_a_new_stream(self) -> "Attempt":
        """The tries that the old one spoiled do not count."""
        return replace(self, is_last=not self.asked_for, least_power=0.0)


def _hops(seconds: float) -> int:
    return round(seconds / HOP_S)


class Listening:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self._count = attempt, 0
        listen_s = _LISTEN_S + _A_REFERENCE_S * len(attempt.sockets.references[1:])
        self._length = 1 + _hops(attempt.wait_s + START_UP_S) + _hops(listen_s)
        self._heard: deque[Signals] = deque(maxlen=_hops(listen_s))

    @property
    def progress(self) -> float:
        return _PROGRESS[0] * min(1.0, self._count / self._length)

    def process(self, hop: Signals, *, late: bool) -> "Ramping | None":
        self._heard.append(hop)
        self._count += 1
        if self._count < self._length or late:
            return None
        heard, attempt = Signals.joined(self._heard), self.attempt
        if attempt.may_be_lone:
            refusals.check_lone(heard, attempt.sockets)
        references, rate_hz = (
            refusals.check_microphones(heard, attempt.sockets, attempt.mode),
            attempt.rates.control_hz,
        )
        noise = NoiseModel.fitted(heard, references, rate_hz, attempt.least_power, attempt.most_share)
        return Ramping(attempt, noise, list(self._heard))


class Ramping:
    """Raises each speaker's probe until the error microphones hear it as loud as wanted."""

    def __init__(self, attempt: Attempt, noise: NoiseModel, heard: list[Signals]) -> None:
        self.attempt, self.noise, self._heard = attempt, noise, heard
        self._first_hop = self._stepped_at = len(heard)
        self._loudest = np.full(len(attempt.sockets.speakers), attempt.loudest)
        self._patience_s = np.full(len(self._loudest), LONGEST_LATENCY_S + 3 * _RAMP_STEP_S)
        self.probe_level: Samples = np.minimum(_FIRST_LEVEL, self._loudest)

    @property
    def progress(self) -> float:
        return min(_PROGRESS[1], _PROGRESS[0] + 0.0024 * (len(self._heard) - self._first_hop))

    def process(self, hop: Signals, *, late: bool) -> "Probing | None":
        self._heard.append(hop)
        # A ramp through a backlog would rise without hearing its own probe.
        if late or len(self._heard) < self._stepped_at + _hops(_RAMP_STEP_S):
            return None
        self._stepped_at, level, loudest = len(self._heard), self.probe_level, self._loudest
        heard = Signals.joined(self._heard)
        echoes = _find_echoes(heard, self.noise, self.attempt.rates.control_hz)
        gains = _gains(echoes)
        self._patience_s -= _RAMP_STEP_S * ((gains == 0) & (level == loudest))
        is_given_up = (gains == 0) & ((self._patience_s <= 0) | (loudest == 0))
        if is_given_up.all():
            raise refusals.unheard_probe(heard, ratio_db(level.max() ** 2), self.attempt.sockets)
        # The last step is no larger than it has to be.
        needed = np.minimum(_levels(self.noise.wanted_power, gains, int(np.sum(~is_given_up))), loudest)
        is_ready = is_given_up | ((gains > 0) & (needed <= level * _RAMP_STEP))
        if is_ready.all():
            return Probing(self.attempt, self.noise, self._heard, echoes, needed)
        self.probe_level = np.where(is_ready, needed, np.minimum(level * _RAMP_STEP, loudest))
        return None


def _levels(wanted_power: float, gains: Samples, speakers: int = 0) -> Samples:
    """At which each of so many speakers gives an equal share of that power. Zero for one with no gain."""
    share = wanted_power / (speakers or np.count_nonzero(gains))
    return np.sqrt(np.divide(share, gains, out=np.zeros(len(gains)), where=gains > 0))


def _gains(echoes: list[Echo | None]) -> Samples:
    return np.array([0.0 if each is None else each.gain for each in echoes])


def _find_echoes(heard: Signals, noise: NoiseModel, rate_hz: float) -> list[Echo | None]:
    """For each speaker: the lag at the microphone that hears it best, and the mean gain at them all."""
    rows = slice(int(heard.probe.any(axis=0).argmax()), noise.lags.start)
    if not (left := noise.unexplained(heard)[:, rows]).size:  # the probe has only just begun
        return [None] * len(heard.probe)
    # What is much louder than the probe should be is a bang.
    weights = np.minimum(1.0, 2 * noise.wanted_power / local_power(left, rate_hz))
    lags, spread = (round(each * rate_hz) for each in (LONGEST_LATENCY_S, _ECHO_SPREAD_S))

    def of_speaker(probe: Samples) -> Echo | None:
        found = [
            echo
            for each in zip(left, weights, strict=True)
            if (echo := find_echo(probe, *each, lags, spread))
        ]
        if not found:
            return None
        return Echo(max(found, key=lambda each: each.gain).lag, sum(each.gain for each in found) / len(left))

    return [of_speaker(each) for each in heard.probe[:, rows]]


@dataclass(frozen=True)
class Probed:
    """All that is needed to work a calibration out."""

    attempt: Attempt
    probing: ProbeRecord
    too_faint: bool  # the probe was, even at its loudest
    wanted_power: float

    def second_try(self, *, louder: bool) -> Attempt | None:
        """Samples were lost in the first, or the noise has grown since its level was taken."""
        if self.too_faint or self.attempt.is_last:
            return None
        latency_s = max(self.probing.echo_lags) / self.attempt.rates.control_hz
        least_power = _SECOND_TRY * self.wanted_power if louder else 0.0
        return replace(self.attempt, wait_s=latency_s, is_last=True, least_power=least_power)


class Probing:
    """Holds the probe steady for long enough to fit the paths."""

    def __init__(
        self,
        attempt: Attempt,
        noise: NoiseModel,
        heard: list[Signals],
        echoes: list[Echo | None],
        level: Samples,
    ) -> None:
        self.attempt, self.noise, self._heard, self._gains = attempt, noise, heard, _gains(echoes)
        self.probe_level = level
        self.echo_lags = tuple(each.lag for each in echoes if each is not None)  # of the speakers that work
        speakers = tuple(np.flatnonzero(self._gains).tolist())
        self._working = Working(attempt.sockets.channels, noise.references, speakers)
        check_s, steady_s = (0.0, _MEASURE_DELAY_S) if attempt.saved else (_FEEDBACK_CHECK_S, _MEASURE_S)
        self._steady_s = steady_s * (1 + _A_SPEAKER * (len(speakers) - 1))
        self._steady_hops = _hops(self._steady_s + max(self.echo_lags) / attempt.rates.control_hz)
        self._check_at = len(heard) + _hops(check_s)
        self._stop = self._check_at + self._steady_hops
        self._checks = deque(() if attempt.saved else _CHECKS if attempt.asked_for else _CHECKS[:1])
        self.progress = _PROGRESS[1]

    def process(self, hop: Signals, *, late: bool) -> Probed | None:
        self.progress += (_PROGRESS[2] - self.progress) / max(1, self._stop - len(self._heard))
        self._heard.append(hop)
        if self._checks and len(self._heard) >= self._check_at and not late:
            self._mind_feedback()
        if len(self._heard) < self._stop:
            return None
        attempt, wanted = self.attempt, self.noise.wanted_power
        steady, heard = round(self._steady_s * attempt.rates.control_hz), Signals.joined(self._heard)
        probing = ProbeRecord(heard, self._working, self.echo_lags, steady, refine=attempt.asked_for)
        return Probed(attempt, probing, bool(self._gains.sum() * attempt.loudest**2 < wanted), wanted)

    def _mind_feedback(self) -> None:
        """If a reference microphone hears the probe, that path needs it as loud as it may be."""
        heard, rate_hz = Signals.joined(self._heard), self.attempt.rates.control_hz
        lags, working = max(self.echo_lags) + self.noise.lags.stop, self._working.signals(heard)
        threshold, self._check_at = self._checks.popleft(), len(self._heard) + _hops(_FEEDBACK_CHECK_S)
        if not any(
            find_feedback(working.probe, each, rate_hz, lags, threshold) for each in working.raw_reference
        ):
            return
        gains = _gains(_find_echoes(heard, self.noise, rate_hz))  # by now they are better known
        gains = np.where((gains > 0) & (self._gains > 0), gains, self._gains)
        loud = np.minimum(_levels(self.noise.most_power, gains), self.attempt.loudest)
        self._checks.clear()
        if threshold == _HINT or (loud > _RAMP_STEP * self.probe_level).any():
            self._stop = len(self._heard) + self._steady_hops
            self.probe_level = np.maximum(self.probe_level, loud)
