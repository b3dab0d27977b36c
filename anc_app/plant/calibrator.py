"""The stages of a calibration that listen and play: hear the noise, raise the probe, hold it.

Each takes the stream a hop at a time, says how loud the probe is to be, and returns the next stage when it
is done. A hop is `late` if it comes from a backlog. Any of them may raise InputError.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from anc_app.dsp.rates import HOP_S, Rates
from anc_app.dsp.robust import local_power
from anc_app.numerics import Samples, only, ratio_db
from anc_app.plant import refusals
from anc_app.plant.calibration import LONGEST_LATENCY_S, Calibration
from anc_app.plant.feedback import find_feedback
from anc_app.plant.identification import ProbeRecord
from anc_app.plant.noise_model import NoiseModel
from anc_app.plant.probe import Echo, find_echo
from anc_app.realtime.signals import Signals

_START_UP_S = 0.2  # not listened to, because cards start with zeros or a thump
_LISTEN_S, _BRIEFLY_S = 0.8, 0.5
_FEEDBACK_CHECK_S, _MEASURE_S, _MEASURE_DELAY_S = 0.7, 2.8, 1.2
_HINT = 4.2  # standard deviations that suggest feedback; a false alarm only makes the probe louder

_FIRST_LEVEL = 10 ** (-78 / 20)
_LOUDEST_PROBE = 0.2  # its RMS, as a share of the limit
_ASKED_SHARE, _UNASKED_SHARE = 10 ** (8 / 10), 1.0
_BELOW_EXPECTED = 10 ** (-18 / 20)  # the amplifier may have been turned up by so much
_ABOVE_EARLIER_DB = 12.0
_RAMP_STEP, _RAMP_STEP_S = 10 ** (3 / 20), 0.1
_ECHO_SPREAD_S = 0.08
_SECOND_TRY = 4.0  # the probe's power, beside that of the first try
_PROGRESS = 0.15, 0.4, 0.95  # at the end of each stage, or at most


@dataclass(frozen=True)
class Attempt:
    """What one try at a calibration is to do."""

    rates: Rates
    loudest: float  # the probe's RMS
    saved: Calibration | None = None  # gives the paths' shape, so that only delay and gain are measured
    wait_s: float = 0.0
    asked_for: bool = True  # by the user, and not by the guard
    is_last: bool = False
    least_power: float = 0.0  # of the probe, at the error microphone
    most_share: float = _ASKED_SHARE  # the same, beside the noise
    listen_s: float = _LISTEN_S
    gain: float | None = None  # of the secondary path as it was, which tells where the ramp may begin

    @classmethod
    def first(cls, rates: Rates, limit: float, saved: Calibration | None) -> "Attempt":
        return cls(rates, _LOUDEST_PROBE * limit, saved)

    @classmethod
    def unasked(cls, rates: Rates, limit: float, earlier: Calibration, wait_s: float) -> "Attempt":
        """A probe that nobody asked for must not be much louder than the earlier one, nor than the noise."""
        loudest = min(_LOUDEST_PROBE * limit, 10 ** ((earlier.probe_dbfs + _ABOVE_EARLIER_DB) / 20))
        return cls(rates, loudest, None, wait_s, asked_for=False, is_last=True, most_share=_UNASKED_SHARE)

    def under_control(self, secondary: Samples) -> "Attempt":
        """The stream is running and the speaker's gain is roughly known, so this is quicker."""
        return replace(
            self, wait_s=-_START_UP_S / 2, listen_s=_BRIEFLY_S, gain=float(np.vdot(secondary, secondary))
        )


def _hops(seconds: float) -> int:
    return round(seconds / HOP_S)


class Listening:
    def __init__(self, attempt: Attempt) -> None:
        self.attempt, self._count = attempt, 0
        self._length = 1 + _hops(attempt.wait_s + _START_UP_S) + _hops(attempt.listen_s)
        self._heard: deque[Signals] = deque(maxlen=_hops(attempt.listen_s))

    @property
    def progress(self) -> float:
        return _PROGRESS[0] * min(1.0, self._count / self._length)

    def process(self, hop: Signals, *, late: bool) -> "Ramping | None":
        self._heard.append(hop)
        self._count += 1
        if self._count < self._length or late:
            return None
        heard, attempt = Signals.joined(self._heard), self.attempt
        refusals.check_microphones(heard)
        noise = NoiseModel.fitted(heard, attempt.rates.control_hz, attempt.least_power, attempt.most_share)
        return Ramping(attempt, noise, list(self._heard))


class Ramping:
    """Raises the probe until the error microphone hears it as loud as wanted."""

    def __init__(self, attempt: Attempt, noise: NoiseModel, heard: list[Signals]) -> None:
        self.attempt, self.noise, self._heard = attempt, noise, heard
        self._first_hop = self._stepped_at = len(heard)
        self._patience_s = LONGEST_LATENCY_S + 3 * _RAMP_STEP_S
        self.probe_level, self._loudest = min(_FIRST_LEVEL, attempt.loudest), attempt.loudest
        if attempt.gain is not None:
            expected = math.sqrt(noise.wanted_power / attempt.gain)
            self._loudest = min(attempt.loudest, expected / _BELOW_EXPECTED)
            self.probe_level = min(_BELOW_EXPECTED * expected, self._loudest)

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
        if (echo := _find_echo(heard, self.noise, self.attempt.rates.control_hz)) is not None:
            # The last step is no larger than it has to be.
            if (needed := min(math.sqrt(self.noise.wanted_power / echo.gain), loudest)) <= level * _RAMP_STEP:
                return Probing(self.attempt, self.noise, self._heard, echo, needed)
        elif level == loudest:
            self._patience_s -= _RAMP_STEP_S
            if self._patience_s <= 0:
                raise refusals.unheard_probe(heard, ratio_db(level**2))
        self.probe_level = min(level * _RAMP_STEP, loudest)
        return None


def _find_echo(heard: Signals, noise: NoiseModel, rate_hz: float) -> Echo | None:
    rows = slice(int(heard.probe.any(axis=0).argmax()), noise.lags.start)
    if not len(left := noise.unexplained(heard)[rows]):  # the probe has only just begun
        return None
    # What is much louder than the probe should be is a bang.
    weights = np.minimum(1.0, 2 * noise.wanted_power / local_power(left, rate_hz))
    lags, spread = (round(each * rate_hz) for each in (LONGEST_LATENCY_S, _ECHO_SPREAD_S))
    return find_echo(only(heard.probe)[rows], left, weights, lags, spread)


@dataclass(frozen=True)
class Probed:
    """All that is needed to work a calibration out."""

    attempt: Attempt
    probing: ProbeRecord
    too_faint: bool  # the probe was, even at its loudest
    wanted_power: float

    def second_try(self) -> Attempt | None:
        """A dropout may have spoiled the first, or the noise has grown since its level was taken."""
        if self.too_faint or self.attempt.is_last:
            return None
        latency_s = self.probing.echo_lag / self.attempt.rates.control_hz
        return replace(
            self.attempt, wait_s=latency_s, is_last=True, least_power=_SECOND_TRY * self.wanted_power
        )


class Probing:
    """Holds the probe steady for long enough to fit the paths."""

    def __init__(
        self, attempt: Attempt, noise: NoiseModel, heard: list[Signals], echo: Echo, level: float
    ) -> None:
        self.attempt, self.noise, self._heard, self.echo = attempt, noise, heard, echo
        self.probe_level, self._start = level, len(heard)
        check_s, self._steady_s = (
            (0.0, _MEASURE_DELAY_S) if attempt.saved else (_FEEDBACK_CHECK_S, _MEASURE_S)
        )
        self._check_at = self._start + _hops(check_s)
        self._stop = self._check_at + _hops(self._steady_s + echo.lag / attempt.rates.control_hz)

    @property
    def progress(self) -> float:
        return float(np.interp(len(self._heard), (self._start, self._stop), _PROGRESS[1:]))

    def process(self, hop: Signals, *, late: bool) -> Probed | None:
        self._heard.append(hop)
        if len(self._heard) == self._check_at and not late:
            self._mind_feedback()
        if len(self._heard) < self._stop:
            return None
        attempt, echo, wanted = self.attempt, self.echo, self.noise.wanted_power
        steady = round(self._steady_s * attempt.rates.control_hz)
        probing = ProbeRecord(Signals.joined(self._heard), echo.lag, steady, refine=attempt.asked_for)
        return Probed(attempt, probing, echo.gain * attempt.loudest**2 < wanted, wanted)

    def _mind_feedback(self) -> None:
        """If the reference microphone hears the probe, that path needs it as loud as it may be."""
        heard, rate_hz = Signals.joined(self._heard), self.attempt.rates.control_hz
        lags = self.echo.lag + self.noise.lags.stop
        if find_feedback(only(heard.probe), only(heard.raw_reference), rate_hz, lags, _HINT) is not None:
            echo = _find_echo(heard, self.noise, rate_hz) or self.echo  # by now its gain is better known
            loud = min(math.sqrt(self.noise.most_power / echo.gain), self.attempt.loudest)
            self.probe_level = max(self.probe_level, loud)
