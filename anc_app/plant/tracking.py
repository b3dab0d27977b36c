"""Finds what has changed since the plant model was made, from a faint probe under held weights.

The cheap explanation comes first: one gain and one delay, common to all the paths of the speaker. A turned
amplifier and a slipped latency are just that, and they change the feedback path too, which so faint a probe
could not measure anew. Next comes a short filter on the old secondary path, as a listener's move makes. It is
smooth in frequency, and so bridges the noise's tones, at which the probe tells nothing. What is left of the
change is shrunk toward zero by its own variance.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import fft

from anc_app.dsp.fir import apply_fir, apply_paths
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import calm_weights
from anc_app.dsp.shrinkage import nearest_filtering, shrunk, without_peaks
from anc_app.dsp.spectra import GRID, power_gains
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, padded, power, powers, ratio_db, resized, stacked, trimmed
from anc_app.plant import drift
from anc_app.plant.calibration import Calibration, round_trip_ms
from anc_app.plant.model import PlantModel
from anc_app.plant.moves import MOSTLY, AtReferences, Move, explained, moved
from anc_app.plant.path_fit import REFERENCE_AHEAD_S, TONAL_RIDGE, PathFit, fit_paths
from anc_app.plant.working import Working
from anc_app.realtime.channels import Mode, Role, Socket, Sockets
from anc_app.realtime.signals import Signals

_ROUNDS = 2
_NEARBY_S = 0.003  # sound goes a metre in this time
_FAR_S = 0.01  # the echo has moved further than the fit's lags allow for
_SLIGHT = 10 ** (-23 / 10)  # a change with this share of the path's power slows no learner
_MOST_CORRECTION_PPM = 15.0  # a faster change of the delay is a slip, and no error of the measured drift


@dataclass(frozen=True)
class Window:
    """A stretch of probing under held weights."""

    heard: Signals
    probe_shape: Samples
    echo_lags: tuple[int, ...]  # of the speakers that work
    weights: Samples | None  # (speaker, reference, tap) as played, or None if the anti-noise was off


class Change(NamedTuple):
    calibration: Calibration
    text: str | None  # for the user; None if the paths are as they were


def fit_change(window: Window, earlier: Calibration, rates: Rates, sockets: Sockets) -> Change:
    """The new model holds at the window's end."""
    working, rate_hz = Working.of(earlier.model), rates.control_hz
    heard, model = working.signals(window.heard), working.narrowed(earlier.model.at(window.heard.end))
    weights = None if window.weights is None else window.weights[list(working.speakers)]
    drive, white = (drift.as_it_arrives(each, model.drift_ppm) for each in (heard.drive, heard.probe))
    probe, old = apply_fir(window.probe_shape, white), model.secondary
    window = replace(window, heard=heard._replace(drive=drive, probe=probe), weights=weights)
    moves, of_feedback, found = _fit_moves(window, model)
    rest, uncertainties = _rest(moved(old, moves), found, rate_hz)
    secondary = trimmed(_sum(moved(old, moves), rest, found.lags.start))

    gains = np.array([[each.gain for each in row] for row in (of_feedback, moves)])
    squares = np.repeat(gains**2, [model.references, len(old)], axis=0)[..., None]
    uncertainty = squares * model.uncertainty_at(fft.rfftfreq(GRID, 1 / rate_hz))
    uncertainty[model.references :] += np.minimum(uncertainties, power_gains(rest, GRID))
    answer, residual = apply_paths(secondary, probe), found.white(found.residual)[:, found.seen]
    calm = calm_weights(residual, rate_hz)
    left = float(
        np.mean(np.sum(calm * residual**2, axis=1) / np.maximum(calm.sum(axis=1) - found.unknowns, 1))
    )
    calibration = Calibration.of(
        secondary,
        rate_hz,
        latency_ms=round_trip_ms(secondary, rates),
        fit_db=ratio_db(power(found.white(answer)[:, found.seen]) + left, left),
        probe_dbfs=ratio_db(powers(probe[:, found.seen]).max()),
        feedback=None if model.feedback is None else moved(model.feedback, of_feedback),
        drift_ppm=_corrected_ppm(earlier.model, float(np.median([each.delay for each in moves])), heard.end),
        uncertainty=uncertainty,
        references=model.references,
    ).from_sample(heard.end)
    calibration = replace(
        calibration, model=working.widened(replace(calibration.model, routing=model.routing))
    )
    change = power(answer - apply_paths(old, probe))
    if change < _SLIGHT * power(answer) and set(of_feedback) == {Move()}:
        return Change(calibration, None)
    is_cheap = power(apply_paths(rest, probe)) < (1 - MOSTLY) * change
    speakers = [sockets.of(Role.SPEAKER)[each] for each in working.speakers]
    return Change(calibration, _in_words(speakers, [each if is_cheap else Move() for each in moves], rate_hz))


def _fit_moves(window: Window, model: PlantModel) -> tuple[list[Move], list[Move], PathFit]:
    """Each speaker's move of its secondary paths and of its feedback paths, and the fit of what is left."""
    heard, rate_hz, old = window.heard, model.rate_hz, model.secondary
    drive, probe, raw = heard.drive, heard.probe, heard.raw_reference
    feedback = np.zeros((len(raw), len(drive), 1)) if model.feedback is None else model.feedback
    without = raw - apply_paths(feedback, drive)
    whiten = model.mode is not Mode.FEEDFORWARD
    at_references = [
        AtReferences(paths, each, without + apply_fir(paths, each), rate_hz)
        for paths, each in zip(feedback.swapaxes(0, 1), probe, strict=True)
    ]
    stop = heard.length - round(REFERENCE_AHEAD_S * rate_hz)
    # Held weights leave the reference little of a hum to explain. Without them it has to explain it all.
    ridge = TONAL_RIDGE * (1 if window.weights is not None and is_tonal(without, rate_hz) else 0.1)
    of_feedback = [each.significant_move for each in at_references]
    moves = list(of_feedback)

    def fitted(last: PathFit | None) -> PathFit:
        reference = raw - apply_paths(moved(feedback, of_feedback), drive)
        # The held weights' share stays in, since it cancels most of what the reference would have to explain.
        held = 0.0 if window.weights is None else apply_paths(window.weights, reference)
        unexpected = heard.error - apply_paths(moved(old, moves), drive - held)
        return fit_paths(
            probe, reference, unexpected, window.echo_lags, stop, rate_hz, last, ridge, whiten=whiten
        )

    for speaker, lag in enumerate(window.echo_lags):
        arriving = np.abs(
            apply_fir(window.probe_shape, padded(old[:, speaker], after=len(window.probe_shape)))
        )
        astray = lag - int(arriving.max(axis=0).argmax())
        if abs(astray - moves[speaker].delay) > _FAR_S * rate_hz:  # the error microphones know better
            moves[speaker] = Move(1.0, astray) if abs(astray) > _FAR_S * rate_hz else Move()
            of_feedback[speaker] = at_references[speaker].significant_move = Move()
    found = fitted(fitted(None) if whiten else None)  # the first whitener is of the probe too
    # The error microphones measure a move far better, but only as well as the feedback is subtracted.
    for _ in range(_ROUNDS):
        base, earlier = moved(old, moves), list(moves)
        new = _sum(base, found.paths, found.lags.start)
        for k, references in enumerate(at_references):
            more, share = explained(base[:, k], new[:, k], found.variance[:, k])
            if share >= MOSTLY:
                moves[k] = moves[k].then(more)
                of_feedback[k] = moves[k] if references.allows(moves[k]) else of_feedback[k]
        if moves == earlier:
            break
        found = fitted(found._replace(paths=0 * found.paths))
    return moves, of_feedback, found


def _rest(secondary: Samples, found: PathFit, rate_hz: float) -> tuple[Samples, Samples]:
    """The change that is believed, at the fit's lags, and its uncertainty."""
    base = resized(secondary, found.lags.stop)[..., found.lags.start :]
    rest, uncertainties = np.zeros_like(found.paths), np.zeros_like(found.variance)
    for pair in filter(lambda each: base[each].any(), np.ndindex(base.shape[:2])):
        path, variance = found.paths[pair], found.variance[pair]
        smooth = nearest_filtering(base[pair], path, variance, round(_NEARBY_S * rate_hz))
        rough, uncertainties[pair] = without_peaks(*shrunk(path - smooth, variance, rate_hz))
        rest[pair], uncertainties[pair] = smooth + rough, found.bridged(uncertainties[pair] + TINY_POWER)
    return rest, uncertainties


def _sum(paths: Samples, change: Samples, first_lag: int) -> Samples:
    return stacked([paths, padded(change, first_lag)]).sum(axis=0)


def _corrected_ppm(model: PlantModel, delay: float, sample: int) -> float:
    """What a drift's measurement missed adds up to a delay, which measures it far better."""
    more_ppm = 1e6 * delay / max(1, sample - model.sample)
    return model.drift_ppm + more_ppm * (model.drift_ppm != 0 and abs(more_ppm) < _MOST_CORRECTION_PPM)


def _in_words(speakers: list[Socket], moves: list[Move], rate_hz: float) -> str:
    words = [each.in_words(rate_hz) for each in moves]
    if not any(words):
        what = "speaker's path has" if len(speakers) == 1 else "speakers' paths have"
        return f"The {what} changed: the listener, or something near, has moved."
    if len(speakers) > 1 and all(each == words[0] for each in words):
        return f"The speakers are {' and are '.join(words[0])}."
    return " ".join(
        f"The {speaker} is {' and is '.join(parts)}."
        for speaker, parts in zip(speakers, words, strict=True)
        if parts
    )
