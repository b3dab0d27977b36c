"""Keeps the recent past of a run, and publishes it for the window to draw."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from anc_app.adaptive import MAX_TAPS
from anc_app.analysis.metrics import REDUCTION_S, Meter
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.hearing import Heard
from anc_app.dsp.levels import Level, PeakMeter
from anc_app.dsp.rates import HOP_S
from anc_app.engine.control_loop import ControlResult
from anc_app.engine.engine import Engine
from anc_app.engine.snapshot import Turn
from anc_app.numerics import Samples, only
from anc_app.realtime.signals import Signals

WAVE_S = 0.08
ERRORS_S = 3.0
HISTORY_S = 60.0
_SLICES_A_HOP = 3  # of the errors: about one to a pixel
SLICE_S = HOP_S / _SLICES_A_HOP
_HOPS_A_REVIEW = 5
_LEAST_HEARD_S = 0.5


class Waves(NamedTuple):
    """The last samples at the error microphone."""

    before: Samples | None  # None while a live run has no model to estimate it with
    after: Samples
    rate_hz: float


class Errors(NamedTuple):
    """What the learner's weights failed to predict, in slices of a few milliseconds, oldest first."""

    lowest: Samples
    highest: Samples
    c: Samples  # infinite where nothing is rejected
    rejected_share: float


@dataclass(frozen=True)
class Review:
    """The part of a trace that changes ten times a second."""

    waves: Waves  # the last 2 s, but nothing from before the last change of state
    reduction_db: float | None  # of those
    heard: Heard | None  # the same for the ear
    anr_seconds: Samples
    anr_db: Samples  # NaN where it is unknown
    weights: Samples | None


@dataclass(frozen=True)
class Trace:
    """Read-only copies, which any thread may keep."""

    waves: Waves
    errors: Errors | None
    review: Review
    levels: dict[str, Level]  # reference, error and speaker


class Scope:
    """Observes an engine on the learner's thread. Any thread may read `trace`, which is None at first."""

    def __init__(self, engine: Engine, truth: Meter | None) -> None:
        self._control_hz, self._meter = engine.rates.control_hz, truth or engine.meter
        self.is_estimate = truth is None
        self._heard = DelayLine(round(REDUCTION_S * engine.rates.control_hz))
        self._filtered = DelayLine(MAX_TAPS - 1 + engine.rates.hop)
        self._weights: Samples | None = None
        self._slices = [DelayLine(round(ERRORS_S / SLICE_S)) for _ in range(4)]
        self._judged = 0  # slices, since the controller took over or the state changed
        self._anr: deque[tuple[float, float]] = deque(maxlen=round(HISTORY_S / HOP_S / _HOPS_A_REVIEW))
        self._peaks = {name: PeakMeter() for name in ("reference", "error", "speaker")}
        self._state, self._hops_in_state = engine.snapshot.state, 0
        self.trace: Trace | None = None
        engine.observe(self._observe)

    def _observe(self, turn: Turn) -> None:
        hop, result, now = turn
        state = now.state
        self._hops_in_state = 1 + self._hops_in_state * (state is self._state)
        self._state = state
        self._heard.add(only(hop.error))
        known = result is not None or not self.is_estimate
        errors = self._errors(result)
        due = self._hops_in_state % _HOPS_A_REVIEW == 1
        review = self._review(known, now.seconds) if due or self.trace is None else self.trace.review
        self.trace = Trace(self._waves(WAVE_S, known), errors, review, self._levels(hop, now.settings.limit))

    def _waves(self, seconds: float, known: bool) -> Waves:
        if known:
            before, after = self._meter.recent(seconds)
            return Waves(_kept(only(before)), _kept(only(after)), self._meter.rate_hz)
        rate_hz = self._control_hz
        return Waves(None, _kept(self._heard.samples[-round(seconds * rate_hz) :]), rate_hz)

    def _errors(self, result: ControlResult | None) -> Errors | None:
        if result is None:
            self._weights, self._judged = None, 0
            return None
        self._filtered.add(only(result.estimates.filtered_reference))
        errors = only(result.estimates.disturbance)
        if self._weights is not None:  # those from before this hop was learned
            inputs = self._filtered.samples[MAX_TAPS - len(self._weights) :]
            errors = errors + np.convolve(inputs, self._weights, "valid")
        self._weights, c = _kept(only(result.weights)), result.c
        slices = errors[: len(errors) // _SLICES_A_HOP * _SLICES_A_HOP].reshape(_SLICES_A_HOP, -1)
        rows = slices.min(1), slices.max(1), np.full(_SLICES_A_HOP, c), (np.abs(slices) >= c).mean(1)
        for recent, row in zip(self._slices, rows, strict=True):
            recent.add(row)
        self._judged = min(self._judged + _SLICES_A_HOP, self._hops_in_state * _SLICES_A_HOP)
        lowest, highest, cs, shares = (_kept(recent.samples[-self._judged :]) for recent in self._slices)
        return Errors(lowest, highest, cs, float(shares.mean()))

    def _review(self, known: bool, now_s: float) -> Review:
        seconds = min(REDUCTION_S, self._hops_in_state * HOP_S)
        self._anr.append((now_s, self._meter.anr_db if known else math.nan))
        anr_seconds, anr_db = _kept(np.array(self._anr).T)
        reduction_db = None if self._weights is None else self._meter.reduction_db(seconds)
        heard = None if reduction_db is None or seconds < _LEAST_HEARD_S else self._meter.heard(seconds)
        return Review(self._waves(seconds, known), reduction_db, heard, anr_seconds, anr_db, self._weights)

    def _levels(self, hop: Signals, limit: float) -> dict[str, Level]:
        heard = {
            "reference": (hop.reference_peak, hop.reference_clipped),
            "error": (hop.error_peak, hop.error_clipped),
            "speaker": (hop.drive, hop.limited(limit)),
        }
        return {
            name: self._peaks[name].follow(samples, bool(clipped.any()), HOP_S)
            for name, (samples, clipped) in heard.items()
        }


def _kept(samples: Samples) -> Samples:
    copy = samples.copy()
    copy.flags.writeable = False
    return copy
