"""Finds the paths, by a fit of the error microphone to the probe and the reference together.

    e ≈ Ŝ∗probe + P̂∗reference

P̂ explains the noise away, so the noise can stay on and the probe can be soft. Ŝ is neither
whitened nor regularised, either of which would bias Ŝ at the noise's own frequencies.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import delay_between, resample_path, shifted, worthwhile
from anc_app.dsp.least_squares import Regressor, fit, predict
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import calm_weights
from anc_app.dsp.shrinkage import shrunk, tap_variance, whitened
from anc_app.dsp.spectra import GRID
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, only, power, ratio_db
from anc_app.plant import drift, time_variance
from anc_app.plant.calibration import LONGEST_LATENCY_S, Calibration, round_trip_ms
from anc_app.plant.distortion import Distortion, both_ways, find_distortion
from anc_app.plant.feedback import find_feedback, measure_feedback, refined, rescaled, whitened_by_reference
from anc_app.plant.model import PlantModel
from anc_app.realtime.signals import Signals

_PATH_BEFORE_S, _PATH_AFTER_S = 0.03, 0.25  # of the secondary path, around its strongest arrival
# The reference looks ahead too, for rigs in which the error microphone hears the noise first.
REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S = 0.025, 0.25
_DRIFT_ROUNDS, _SETTLED_PPM, _DISTORTION_ROUNDS = 6, 0.3, 3
# Between tones the reference holds only what is left of the probe, and P̂ would compete with Ŝ for that.
TONAL_RIDGE = 0.03
_HELD_OUT = 0.2  # the last part of the steady probing, which the fit never sees


@dataclass(frozen=True)
class ProbeRecord:
    heard: Signals  # from some listening before the probe to its end
    echo_lag: int  # of the strongest arrival
    steady: int  # the samples at the end in which the error microphone heard the probe at its full level
    refine: bool  # the feedback path; not after a howl, which that may have had a part in


@dataclass(frozen=True)
class Identification:
    calibration: Calibration
    time_variance: time_variance.TimeVariance
    heard: Signals
    reference: Samples  # (reference, sample), less the speakers' share
    noise: Samples  # (error microphone, sample), likewise
    distortion: Distortion | None


class PathFit(NamedTuple):
    lags: range
    path: Samples  # at those lags
    variance: Samples  # of one tap, by frequency
    noise_path: Samples
    noise: Samples  # what the reference explains of the error microphone
    residual: Samples  # what neither it nor the probe does
    seen: slice  # the samples that were fitted

    def cleaned(self, rate_hz: float) -> tuple[Samples, Samples]:
        """The path from time zero, without what is more noise than path, and its uncertainty."""
        kept = worthwhile(whitened(self.path, self.variance))
        path, doubt = shrunk(self.path, self.variance, rate_hz)
        return np.pad(path[kept], (self.lags.start + kept.start, 0)), doubt


def fit_paths(
    probe: Samples,
    reference: Samples,
    error: Samples,
    echo_lag: int,
    stop: int,
    rate_hz: float,
    last: PathFit | None,
    ridge: float,
) -> PathFit:
    """Fits the samples before `stop`. The `last` fit shows where the bangs are, and is the start.

    `ridge` is that of the noise's path, as a share of the reference's power.
    """
    before, after, ahead, behind = (
        round(s * rate_hz) for s in (_PATH_BEFORE_S, _PATH_AFTER_S, REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S)
    )
    played = Regressor(probe, range(max(0, echo_lag - before), echo_lag + after))
    source = Regressor(reference, range(-ahead, behind), ridge * power(reference))
    seen, weights = slice(max(behind, played.lags.stop), stop), np.zeros(len(error))
    weights[seen] = calm_weights((error if last is None else last.residual)[seen], rate_hz)
    path, noise_path = fit(error, [played, source], weights, start=last and [last.path, last.noise_path])
    noise = predict(source, noise_path)
    residual, root = error - noise - predict(played, path), np.sqrt(weights[seen])
    freedom = max(weights.sum() - len(path) - len(noise_path), 0.1 * weights.sum())
    variance = tap_variance(root * np.roll(probe, echo_lag)[seen], root * residual[seen], freedom)
    return PathFit(played.lags, path, variance, noise_path, noise, residual, seen)


def identify(probing: ProbeRecord, rates: Rates, taps: int, saved: PlantModel | None) -> Identification:
    """With `saved`, only the paths' delay and gain are taken from `probing`.

    The feedback path is refined for a control filter of `taps`. The paths are those at the probing's end.
    """
    heard, rate_hz, count = probing.heard, rates.control_hz, probing.heard.length
    raw, error, ahead = only(heard.raw_reference), only(heard.error), round(REFERENCE_AHEAD_S * rate_hz)
    split = count - round(_HELD_OUT * probing.steady)
    steady, held_out = slice(count - probing.steady, count - ahead), slice(split, count - ahead)

    ridge = TONAL_RIDGE * is_tonal(raw[heard.unplayed], rate_hz)

    def fitted(drive: Samples, reference: Samples, last: PathFit | None) -> PathFit:
        return fit_paths(drive, reference, error, probing.echo_lag, split, rate_hz, last, ridge)

    def measured_feedback(drift_ppm: float) -> tuple[Samples, Samples] | None:
        drive, white = (drift.as_it_arrives(only(each), drift_ppm) for each in (heard.drive, heard.probe))
        echo = None if saved else find_feedback(white, raw, rate_hz, round(LONGEST_LATENCY_S * rate_hz))
        return None if echo is None else measure_feedback(drive, raw, rate_hz, echo)

    # The first fit shows where the bangs are, and whether the clocks drift.
    drive, drift_ppm, measured = only(heard.drive), 0.0, measured_feedback(0.0)
    reference = raw if measured is None else raw - apply_fir(measured[0], drive)
    found = fitted(drive, reference, None)
    for _ in range(_DRIFT_ROUNDS):
        answer = predict(Regressor(drive, found.lags), found.path)[steady]
        calm = calm_weights(found.residual[steady] + answer, rate_hz)
        more_ppm, error_ppm = drift.leftover_ppm(answer, found.residual[steady] + answer, calm)
        if measured is not None and not drift_ppm:
            # Between the tones of a hum the reference hears only the probe, and explains its drift away too.
            probe, whitened_raw, calm = (each[steady] for each in whitened_by_reference(drive, raw, rate_hz))
            at_reference = drift.leftover_ppm(apply_fir(measured[0], probe), whitened_raw, calm)
            if drift.is_sure(at_reference[0] - more_ppm, at_reference[1]):
                more_ppm, error_ppm = at_reference
        if not drift.is_sure(drift_ppm + more_ppm, error_ppm) or abs(more_ppm) < error_ppm:
            break
        drift_ppm += more_ppm
        if abs(more_ppm) < _SETTLED_PPM:
            break
        drive, measured = drift.as_it_arrives(only(heard.drive), drift_ppm), measured_feedback(drift_ppm)
        reference = raw if measured is None else raw - apply_fir(measured[0], drive)
        found = fitted(drive, reference, found)

    # What the speaker adds to the probe is played too, and would pass for noise at both microphones.
    distortion, sent, probed = None, drive, np.zeros(count)
    for _ in range(_DISTORTION_ROUNDS):
        path = both_ways(
            np.pad(found.path, (found.lags.start, 0)), measured and measured[0], found.noise_path, ahead
        )
        probed[steady] = calm_weights(found.residual[steady], rate_hz)
        if (
            again := find_distortion(sent, found.residual + apply_fir(path, drive - sent), path, probed)
        ) is None:
            break
        distortion, drive = again, sent + again.added_to(sent)
        found = fitted(drive, raw if measured is None else raw - apply_fir(measured[0], drive), found)

    feedback: Samples | None = None
    doubts: Samples = np.zeros((2, 1, GRID // 2 + 1))
    if saved is not None and saved.feedback is not None:
        feedback = _moved_feedback(saved, found.cleaned(rate_hz)[0], drive, raw, rate_hz)
    elif measured is not None:
        feedback, doubts[0] = measured
        if probing.refine and not is_tonal(reference[heard.unplayed], rate_hz):
            feedback = refined(
                feedback, found.cleaned(rate_hz)[0], reference[:-ahead], found.noise[:-ahead], rate_hz, taps
            )
    reference = raw if feedback is None else raw - apply_fir(feedback, drive)
    found = fitted(drive, reference, found)
    secondary, doubts[1] = found.cleaned(rate_hz)
    if saved is not None:
        secondary, gain = _moved(saved, secondary, rate_hz)
        doubts = gain**2 * saved.uncertainty_at(np.fft.rfftfreq(GRID, 1 / rate_hz))

    answer = apply_fir(secondary, drive)
    without_noise, known = error - found.noise, slice(found.seen.start, count - ahead)
    calm = calm_weights(without_noise - answer, rate_hz)
    gain_change_db = max(
        time_variance.gain_change_db(answer[steady], without_noise[steady], calm[steady]),
        time_variance.gain_change_db(found.noise[known], (error - answer)[known], calm[known]),
    )
    with_probe, left = (
        float((calm * each**2)[held_out].sum()) for each in (without_noise, without_noise - answer)
    )
    calibration = Calibration.of(
        secondary=secondary[None, None],
        rate_hz=rate_hz,
        latency_ms=round_trip_ms(secondary, rates),
        fit_db=ratio_db(with_probe, left),
        probe_dbfs=ratio_db(power(drive[split:])),
        feedback=None if feedback is None else feedback[None, None],
        drift_ppm=drift_ppm,
        uncertainty=doubts,
    ).from_sample(heard.end)
    held = time_variance.TimeVariance(drift_ppm, gain_change_db)
    return Identification(calibration, held, heard, reference[None], (error - answer)[None], distortion)


def _moved(saved: PlantModel, rough: Samples, rate_hz: float) -> tuple[Samples, float]:
    """The saved secondary path with the delay, the gain and the sign that it has now, and that gain."""
    secondary = resample_path(only(saved.secondary), saved.rate_hz, rate_hz)
    secondary = shifted(secondary, delay_between(secondary, rough))
    shared = min(len(secondary), len(rough))
    gain = float(secondary[:shared] @ rough[:shared]) / float(secondary @ secondary + TINY_POWER)
    return gain * secondary, gain


def _moved_feedback(
    saved: PlantModel, rough: Samples, drive: Samples, raw: Samples, rate_hz: float
) -> Samples:
    """`rough` was fitted with the raw reference, so it is S − P∗F. That begins as the secondary path does."""
    assert saved.feedback is not None
    secondary, feedback = (
        resample_path(only(each), saved.rate_hz, rate_hz) for each in (saved.secondary, saved.feedback)
    )
    return rescaled(shifted(feedback, delay_between(secondary, rough)), drive, raw, rate_hz)
