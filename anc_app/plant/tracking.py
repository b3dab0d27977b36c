"""Finds what has changed since the plant model was made, from a faint probe under held weights.

The cheap explanation comes first: one gain and one delay, common to all the paths of the speaker. A turned
amplifier and a slipped latency are just that, and they change the feedback path too, which so faint a probe
could not measure anew. Next comes a short filter on the old secondary path, as a listener's move makes. It is
smooth in frequency, and so bridges the noise's tones, at which the probe tells nothing. What is left of the
change is shrunk toward zero by its own variance.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import delay_between, shifted
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import calm_weights, robust_variance
from anc_app.dsp.shrinkage import nearest_filtering, shrunk, whitened, without_peaks
from anc_app.dsp.spectra import GRID, power_gains
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, only, power, ratio_db
from anc_app.plant import drift
from anc_app.plant.calibration import Calibration, round_trip_ms
from anc_app.plant.feedback import whitened_for
from anc_app.plant.identification import REFERENCE_AHEAD_S, TONAL_RIDGE, PathFit, fit_paths
from anc_app.plant.model import PlantModel
from anc_app.realtime.signals import Signals

_SURE = 25.0  # the drop of a squared error, in variances, that two free parameters do not reach by chance
_PRECISE = 100.0  # and that which fixes a gain to a tenth, whichever of thousands of delays it comes with
_NO_WORSE = 4.0
_LARGE = 0.05  # of the feedback's power, which is a gain of 2 dB
_ROUNDS = 2
_MOSTLY = 0.7  # of a change, for one gain and delay to count as its explanation
_NEARBY_S = 0.003  # sound goes a metre in this time
_FAR_S = 0.01  # the echo has moved further than the fit's lags allow for
_SLIGHT = 10 ** (-23 / 10)  # a change with this share of the path's power slows no learner
_AUDIBLE_DB, _NOTABLE_MS = 0.5, 0.05
_MOST_CORRECTION_PPM = 15.0  # a faster change of the delay is a slip, and no error of the measured drift


@dataclass(frozen=True)
class Window:
    """A stretch of probing under held weights."""

    heard: Signals
    probe_shape: Samples
    echo_lag: int
    weights: Samples | None  # (speaker, reference, tap) as played, or None if the anti-noise was off


class Change(NamedTuple):
    calibration: Calibration
    text: str | None  # for the user; None if the paths are as they were


class _Move(NamedTuple):
    gain: float = 1.0
    delay: float = 0.0  # in samples

    def of(self, path: Samples) -> Samples:
        return self.gain * shifted(path, self.delay) if self.delay else self.gain * path

    def then(self, other: "_Move") -> "_Move":
        return _Move(self.gain * other.gain, self.delay + other.delay)


def _best_move(model: Samples, heard: Samples) -> _Move:
    delay = delay_between(model, heard)
    moved = np.pad(shifted(model, delay), (0, len(heard)))[: len(heard)]
    return _Move(float(moved @ heard) / float(moved @ moved + TINY_POWER), delay)


class _AtReference:
    """How well the feedback path, moved in one way or another, explains the probe's sound there."""

    def __init__(self, feedback: Samples, probe: Samples, heard: Samples, rate_hz: float) -> None:
        probe, heard, weights = whitened_for(feedback, probe, heard, rate_hz)
        self._expected, self._heard = np.sqrt(weights) * apply_fir(feedback, probe), np.sqrt(weights) * heard
        best = _best_move(self._expected, self._heard)
        # The model's own error makes it seem a little softer than it is.
        is_large = self._left(best, self._expected) > _LARGE * power(self._expected)
        self.sure_move = best if is_large and self._gained(best) > _PRECISE else _Move()

    def allows(self, move: _Move) -> bool:
        return self._gained(move) > _MOSTLY * self._gained(self.sure_move) - _NO_WORSE

    def _left(self, move: _Move, heard: Samples) -> float:
        return power(heard - np.pad(move.of(self._expected), (0, len(heard)))[: len(heard)])

    def _gained(self, move: _Move) -> float:
        """By how many variances it explains more than no move does."""
        left, before = (self._left(each, self._heard) for each in (move, _Move()))
        return len(self._heard) * (before - left) / (left + TINY_POWER)


def fit_change(window: Window, earlier: Calibration, rates: Rates) -> Change:
    """The new model holds at the window's end."""
    heard, rate_hz = window.heard, rates.control_hz
    model = earlier.model.at(heard.end)
    drive, white = (drift.as_it_arrives(only(each), model.drift_ppm) for each in (heard.drive, heard.probe))
    probe, raw, error = apply_fir(window.probe_shape, white), only(heard.raw_reference), only(heard.error)
    old, feedback = only(model.secondary), np.zeros(1) if model.feedback is None else only(model.feedback)
    at_reference = _AtReference(feedback, probe, raw - apply_fir(feedback, drive - probe), rate_hz)
    stop = heard.length - round(REFERENCE_AHEAD_S * rate_hz)
    # Held weights leave the reference little of a hum to explain. Without them it has to explain it all.
    is_held_hum = window.weights is not None and is_tonal(raw - apply_fir(feedback, drive), rate_hz)
    ridge = TONAL_RIDGE * (1 if is_held_hum else 0.1)

    def fitted(base: Samples, of_feedback: _Move, last: PathFit | None) -> PathFit:
        reference = raw - apply_fir(of_feedback.of(feedback), drive)
        # The held weights' share stays in, since it cancels most of what the reference would have to explain.
        held = 0.0 if window.weights is None else apply_fir(only(window.weights), reference)
        unexpected = error - apply_fir(base, drive - held)
        return fit_paths(probe, reference, unexpected, window.echo_lag, stop, rate_hz, last, ridge)

    move = of_feedback = at_reference.sure_move
    astray = window.echo_lag - int(np.abs(np.convolve(move.of(old), window.probe_shape)).argmax())
    if move == _Move() and abs(astray) > _FAR_S * rate_hz:
        move = _Move(1.0, astray)
    found = fitted(move.of(old), of_feedback, None)
    # The error microphone measures the move far better, but only as well as the feedback is subtracted.
    for _ in range(_ROUNDS):
        more, share = _explained(
            move.of(old), _sum(move.of(old), found.path, found.lags.start), found.variance
        )
        if share < _MOSTLY:
            break
        move = move.then(more)
        of_feedback = move if at_reference.allows(move) else of_feedback
        found = fitted(move.of(old), of_feedback, found._replace(path=0 * found.path))
    base = np.pad(move.of(old), (0, found.lags.stop))[found.lags.start : found.lags.stop]
    smooth = nearest_filtering(base, found.path, found.variance, round(_NEARBY_S * rate_hz))
    rough, doubt = without_peaks(*shrunk(found.path - smooth, found.variance, rate_hz))
    rest = smooth + rough
    secondary = np.trim_zeros(_sum(move.of(old), rest, found.lags.start), "b")

    uncertainty = model.uncertainty_at(fft.rfftfreq(GRID, 1 / rate_hz)) * [
        [[of_feedback.gain**2]],
        [[move.gain**2]],
    ]
    uncertainty[1, 0] += np.minimum(doubt, power_gains(rest, GRID))
    answer = apply_fir(secondary, probe)
    is_same = power(answer - apply_fir(old, probe)) < _SLIGHT * power(answer) and of_feedback == _Move()
    calm = calm_weights(found.residual[found.seen], rate_hz)
    left = float(calm @ found.residual[found.seen] ** 2) / max(
        calm.sum() - len(found.path) - len(found.noise_path), 1
    )
    calibration = Calibration.of(
        secondary[None, None],
        rate_hz,
        latency_ms=round_trip_ms(secondary, rates),
        fit_db=ratio_db(power(answer[found.seen]) + left, left),
        probe_dbfs=ratio_db(power(probe[found.seen])),
        feedback=None if model.feedback is None else of_feedback.of(feedback)[None, None],
        drift_ppm=_corrected_ppm(earlier.model, move.delay, heard.end),
        uncertainty=uncertainty,
    ).from_sample(heard.end)
    is_cheap = power(apply_fir(rest, probe)) < (1 - _MOSTLY) * power(answer - apply_fir(old, probe))
    return Change(calibration, None if is_same else _in_words(move if is_cheap else _Move(), rate_hz))


def _sum(path: Samples, change: Samples, first_lag: int) -> Samples:
    total = np.pad(path, (0, max(0, first_lag + len(change) - len(path))))
    total[first_lag : first_lag + len(change)] += change
    return total


def _explained(old: Samples, new: Samples, variance: Samples) -> tuple[_Move, float]:
    """The move that best takes one path to the other, and its share of all the change that is not noise."""
    before, after = (whitened(np.pad(each, (0, len(new) - len(each))), variance) for each in (old, new))
    move = _best_move(before, after)
    left = after - np.pad(move.of(before), (0, len(after)))[: len(after)]
    removed, noise = float(np.sum((after - before) ** 2) - left @ left), len(left) * robust_variance(left)
    return move, removed / (removed + max(0.0, float(left @ left) - noise)) if removed > _SURE else 0.0


def _corrected_ppm(model: PlantModel, delay: float, sample: int) -> float:
    """What a drift's measurement missed adds up to a delay, which measures it far better."""
    more_ppm = 1e6 * delay / max(1, sample - model.sample)
    return model.drift_ppm + more_ppm * (model.drift_ppm != 0 and abs(more_ppm) < _MOST_CORRECTION_PPM)


def _in_words(move: _Move, rate_hz: float) -> str:
    gain_db, delay_ms = ratio_db(move.gain**2), 1000 * move.delay / rate_hz
    parts = ["is wired the other way round"] * (move.gain < 0)
    if abs(gain_db) > _AUDIBLE_DB:
        parts.append(f"is {abs(gain_db):.0f} dB {'louder' if gain_db > 0 else 'softer'}")
    if abs(delay_ms) > _NOTABLE_MS:
        parts.append(f"is heard {abs(delay_ms):.1f} ms {'later' if delay_ms > 0 else 'sooner'}")
    if parts:
        return f"The speaker {' and '.join(parts)}."
    return "The speaker's path has changed: the listener, or something near, has moved."
