"""Finds what has changed since the plant model was made, from a faint probe under control.

The cheap explanation comes first: one gain and one delay, common to all the paths of the speaker. A turned
amplifier and a slipped latency are just that, and they change the feedback path too, which so faint a probe
could not measure directly. Next comes a short filter on the old secondary path, as a listener's move makes.
It is smooth in frequency, and so bridges the noise's tones, at which the probe tells nothing. What is left of
the change is shrunk toward zero by its own variance.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from anc_app.dsp.fir import apply_fir, apply_paths
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import calm_weights
from anc_app.dsp.shrinkage import nearest_filtering, shrunk, whitened, without_peaks, without_ringing
from anc_app.dsp.spectra import GRID, power_gains
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, padded, power, ratio_db, resized, stacked, trimmed
from anc_app.plant import drift
from anc_app.plant.calibration import LONGEST_LATENCY_S, Calibration, round_trip_ms
from anc_app.plant.feedback import whitened_by_reference
from anc_app.plant.model import PlantModel
from anc_app.plant.moves import MOSTLY, Move, explained, in_words, moved
from anc_app.plant.path_fit import REFERENCE_AHEAD_S, TONAL_RIDGE, PathFit, fit_paths
from anc_app.plant.probe import find_echo
from anc_app.plant.working import Working
from anc_app.realtime.channels import Mode, Role, Sockets
from anc_app.realtime.signals import Signals

_ROUNDS = 2
_NEARBY_S = 0.003  # sound goes a metre in this time
_FAR_S = 0.01  # the echo has moved further than the fit's lags allow for
_MUCH = 0.25  # of the power
_SLIGHT = 10 ** (-23 / 10)  # a change with this share of the path's power slows no learner


@dataclass(frozen=True)
class Window:
    """A stretch of probing under control."""

    heard: Signals
    residual: Samples  # what the weights would have left of it, by the earlier model
    weights: Samples  # (speaker, reference, tap)
    is_playing: bool  # the anti-noise was on


class Change(NamedTuple):
    calibration: Calibration
    text: str  # for the user
    feedback_has_changed: bool = False  # which so faint a probe can show, but not measure
    listener_has_moved: bool = False


def fit_change(
    window: Window, earlier: Calibration, untold: Sequence[Move], rates: Rates, sockets: Sockets
) -> Change | None:
    """The new model holds at the window's end. Returns None if a speaker's probe is not heard.

    `earlier` holds a move of each speaker that is `untold` to the user, and goes into the text.
    """
    working, rate_hz = Working.of(earlier.model), rates.control_hz
    heard, model = working.signals(window.heard), working.narrowed(earlier.model.at(window.heard.end))
    drive, probe = (drift.as_it_arrives(each, model.drift_ppm) for each in (heard.drive, heard.shaped_probe))
    old, weights = model.secondary, window.weights[list(working.speakers)]
    window = replace(window, heard=heard._replace(drive=drive, probe=probe), weights=weights)
    if (slips := _slips(window, old, rate_hz)) is None:
        return None
    moves, of_feedback, found = _fit_moves(window, model, slips)
    feedback = None if model.feedback is None else moved(model.feedback, of_feedback)
    unexplained = heard.raw_reference - (0 if feedback is None else apply_paths(feedback, drive))
    if any(
        _is_new_echo(heard.probe, *each, rate_hz)
        for each in zip(heard.raw_reference, unexplained, strict=True)
    ):
        return Change(earlier, "The reference microphone no longer hears the speaker as it did.", True)
    rest, uncertainties = _rest(moved(old, moves), found, rate_hz)
    secondary = trimmed(_sum(moved(old, moves), rest, found.lags.start))

    gains = np.array([[each.gain for each in row] for row in (of_feedback, moves)])
    squares = np.repeat(gains**2, [model.references, len(old)], axis=0)[..., None]
    uncertainty = squares * model.uncertainty_at(fft.rfftfreq(GRID, 1 / rate_hz))
    # The fit measures the old model's error along with the change, so only what lies under its noise stays.
    old_error = uncertainty[model.references :]
    hidden = old_error / (1 + old_error / (len(found.lags) * found.variance))
    uncertainty[model.references :] = hidden + np.minimum(uncertainties, power_gains(rest, GRID))
    answer, residual = apply_paths(secondary, probe), found.white(found.residual)[:, found.seen]
    calm = calm_weights(residual, rate_hz)
    left = float(
        np.mean(np.sum(calm * residual**2, axis=1) / np.maximum(calm.sum(axis=1) - found.unknowns, 1))
    )
    delay = float(np.median([each.delay for each in moves]))
    calibration = Calibration.of(
        secondary,
        rate_hz,
        latency_ms=round_trip_ms(secondary, rates),
        fit_db=ratio_db(power(found.white(answer)[:, found.seen]) + left, left),
        probe_dbfs=earlier.probe_dbfs,
        feedback=feedback,
        drift_ppm=drift.corrected_ppm(
            model.drift_ppm, delay / rate_hz, (heard.end - earlier.model.sample) / rate_hz
        ),
        uncertainty=uncertainty,
        references=model.references,
    ).from_sample(heard.end)
    calibration = replace(
        calibration, model=working.widened(replace(calibration.model, routing=model.routing))
    )
    speakers = [sockets.of(Role.SPEAKER)[each] for each in working.speakers]
    whole = [untold[speaker].then(move) for speaker, move in zip(working.speakers, moves, strict=True)]
    change = power(answer - apply_paths(old, probe))
    if change < _SLIGHT * power(answer):
        return Change(calibration, in_words(speakers, whole, rate_hz) or "The speaker's path is as it was.")
    is_cheap = power(apply_paths(rest, probe)) < (1 - MOSTLY) * change
    what = "speaker's path has" if len(speakers) == 1 else "speakers' paths have"
    text = is_cheap and moves == of_feedback and in_words(speakers, whole, rate_hz)
    if text:
        return Change(calibration, text)
    text = f"The {what} changed: the listener, or something near, has moved."
    return Change(calibration, text, listener_has_moved=not is_cheap)


def _is_new_echo(probes: Samples, raw: Samples, unexplained: Samples, rate_hz: float) -> bool:
    """Whether the model misses much of what a reference hears of a white probe. It always misses a little."""
    whole, left, calm = whitened_by_reference(raw, unexplained, rate_hz)
    lags, spread = (round(each * rate_hz) for each in (LONGEST_LATENCY_S, _FAR_S))
    search = partial(find_echo, weights=calm, lags=lags, spread=spread)
    pairs = ((search(each, left), search(each, whole)) for each in probes)
    return any(echo and (before is None or echo.gain > _MUCH * before.gain) for echo, before in pairs)


def _slips(window: Window, old: Samples, rate_hz: float) -> list[int] | None:
    """By how many samples each speaker's probe comes later than the old paths have it."""
    expected = apply_fir(old, window.heard.probe)
    most, slips = round(LONGEST_LATENCY_S * rate_hz), []
    white = [
        whitened_by_reference(each, left + each.sum(axis=0), rate_hz)
        for each, left in zip(expected, window.residual, strict=True)
    ]
    for speaker in range(old.shape[1]):
        echoes = [
            echo
            for probes, heard, calm in white
            if (echo := find_echo(probes[speaker], padded(heard, most), padded(calm, most), 2 * most, 4))
        ]
        if not echoes:
            return None
        slips.append(max(echoes, key=lambda each: each.gain).lag - most)
    return slips


def _fit_moves(window: Window, model: PlantModel, slips: list[int]) -> tuple[list[Move], list[Move], PathFit]:
    """Each speaker's move of its secondary paths and of its feedback paths, and the fit of what is left."""
    heard, rate_hz, old = window.heard, model.rate_hz, model.secondary
    drive, probe, raw = heard.drive, heard.probe, heard.raw_reference
    feedback = np.zeros((len(raw), len(drive), 1)) if model.feedback is None else model.feedback
    without = raw - apply_paths(feedback, drive)
    whiten = model.mode is not Mode.FEEDFORWARD
    stop = heard.length - round(REFERENCE_AHEAD_S * rate_hz)
    # The anti-noise leaves the reference little of a hum to explain. Without that it has to explain it all.
    ridge = TONAL_RIDGE * (1 if window.is_playing and is_tonal(without, rate_hz) else 0.1)
    echo_lags = np.maximum(np.abs(old).max(axis=0).argmax(axis=1) + slips, 0).tolist()
    moves, unmoved = (
        [Move(1.0, each * (abs(each) > _FAR_S * rate_hz)) for each in slips],
        [Move()] * len(slips),
    )

    def fitted(of_feedback: list[Move], last: PathFit | None) -> PathFit:
        reference = raw - apply_paths(moved(feedback, of_feedback), drive)
        # The anti-noise stays in, since it cancels most of what the reference would have to explain. Only its
        # answer to the feedback that the old model left in the reference is taken out with the probe.
        echo = apply_paths(window.weights, without - reference) if window.is_playing else 0.0
        unexpected = heard.error - apply_paths(moved(old, moves), probe + echo)
        last = last and last._replace(paths=0 * last.paths)
        return fit_paths(probe, reference, unexpected, echo_lags, stop, rate_hz, last, ridge, whiten=whiten)

    of_feedback = list(moves)
    found = fitted(moves, fitted(moves, None) if whiten else None)  # the first whitener is of the probe too
    for _ in range(_ROUNDS):
        base, earlier = moved(old, moves), list(moves)
        new = _sum(base, found.paths, found.lags.start)
        for k in range(len(moves)):
            more, share = explained(base[:, k], new[:, k], found.variance[:, k])
            moves[k] = moves[k].then(more) if share >= MOSTLY else moves[k]
        if moves == earlier:
            break
        # A feedback path that is moved wrongly, or wrongly not, leaves a late echo in what is fitted.
        of_feedback, found = list(moves), fitted(moves, found)
        if feedback.any():
            other = fitted(unmoved, found)
            common, alone = (np.sum(whitened(each.paths, found.variance) ** 2) for each in (found, other))
            of_feedback, found = (unmoved, other) if alone < common else (of_feedback, found)
    return moves, of_feedback, found


def _rest(secondary: Samples, found: PathFit, rate_hz: float) -> tuple[Samples, Samples]:
    """The significant part of the change, at the fit's lags, and its uncertainty."""
    base = resized(secondary, found.lags.stop)[..., found.lags.start :]
    rest, uncertainties = np.zeros_like(found.paths), np.zeros_like(found.variance)
    for pair in filter(lambda each: base[each].any(), np.ndindex(base.shape[:2])):
        path, variance = found.paths[pair], found.variance[pair]
        if found.is_whitened:
            path = without_ringing(path, variance, base[pair], rate_hz)
        smooth = nearest_filtering(base[pair], path, variance, round(_NEARBY_S * rate_hz))
        rough, uncertainties[pair] = without_peaks(*shrunk(path - smooth, variance, rate_hz))
        rest[pair], uncertainties[pair] = smooth + rough, found.bridged(uncertainties[pair] + TINY_POWER)
    return rest, uncertainties


def _sum(paths: Samples, change: Samples, first_lag: int) -> Samples:
    return stacked([paths, padded(change, first_lag)]).sum(axis=0)
