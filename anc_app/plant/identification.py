"""Finds the paths, by a fit of the error microphone to the probe and the reference together.

    e ≈ Ŝ∗probe + P̂∗reference

P̂ explains the noise away, so the noise can stay on and the probe can be soft. The fit is neither
whitened nor regularised, either of which would bias Ŝ at the noise's own frequencies.
"""

from dataclasses import dataclass

import numpy as np

from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import arrival_s, delay_between, resample_path, shifted, trimmed
from anc_app.dsp.least_squares import Regressor, fit, predict
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import calm_weights
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, only, power, ratio_db
from anc_app.plant import time_variance
from anc_app.plant.calibration import LONGEST_LATENCY_S, Calibration
from anc_app.plant.feedback import measure_feedback, refined, rescaled
from anc_app.plant.model import PlantModel
from anc_app.realtime.signals import Signals

_PATH_BEFORE_S, _PATH_AFTER_S = 0.03, 0.25  # of the secondary path, around its strongest arrival
# The reference looks ahead too, for rigs in which the error microphone hears the noise first.
REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S = 0.025, 0.25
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


def identify(probing: ProbeRecord, rates: Rates, taps: int, saved: PlantModel | None) -> Identification:
    """With `saved`, only the paths' delay and gain are taken from `probing`.

    The feedback path is refined for a control filter of `taps`.
    """
    heard, rate_hz, count = probing.heard, rates.control_hz, probing.heard.length
    drive, raw, error = only(heard.drive), only(heard.raw_reference), only(heard.error)
    before, after, ahead, behind = (
        round(s * rate_hz) for s in (_PATH_BEFORE_S, _PATH_AFTER_S, REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S)
    )
    probe = Regressor(drive, range(max(0, probing.echo_lag - before), probing.echo_lag + after))
    split = count - round(_HELD_OUT * probing.steady)
    seen, held_out = slice(max(behind, probe.lags.stop), split), slice(split, count - ahead)

    feedback = None
    if saved is None:
        feedback = measure_feedback(drive, raw, rate_hz, round(LONGEST_LATENCY_S * rate_hz))
    weights, residual, fitted = np.zeros(count), error, None
    # The first pass shows where the bangs are, and by how much saved paths have moved.
    for first_pass in (True, False):
        reference = raw if feedback is None else raw - apply_fir(feedback, drive)
        source = Regressor(reference, range(-ahead, behind))
        weights[seen] = calm_weights(residual[seen], rate_hz)
        path, noise_path = fitted = fit(error, [probe, source], weights, start=fitted)
        noise = predict(source, noise_path)
        residual = error - noise - predict(probe, path)
        probe_energy = weights @ np.roll(drive, probing.echo_lag) ** 2
        tap_variance = float(weights @ residual**2 / weights.sum() / probe_energy)
        secondary = np.pad(trimmed(path, tap_variance), (probe.lags.start, 0))
        if saved is not None:
            secondary, feedback = _moved(saved, secondary, drive, raw, rate_hz)
        elif (
            first_pass
            and probing.refine
            and feedback is not None
            and not is_tonal(reference[heard.unplayed], rate_hz)
        ):
            feedback = refined(feedback, secondary, reference[:-ahead], noise[:-ahead], rate_hz, taps)

    answer = apply_fir(secondary, drive)
    without_noise = error - noise
    calm = calm_weights(without_noise - answer, rate_hz)
    steady, known = slice(count - probing.steady, count - ahead), slice(behind, count - ahead)
    held = time_variance.TimeVariance(
        time_variance.drift_ppm(
            secondary,
            drive,
            calm_weights(without_noise[steady], rate_hz) * (without_noise - answer)[steady],
            steady.start,
        ),
        max(
            time_variance.gain_change_db(answer[steady], without_noise[steady], calm[steady]),
            time_variance.gain_change_db(noise[known], (error - answer)[known], calm[known]),
        ),
    )
    own_delay_s = arrival_s(rates.as_controlled(np.ones(1)), rate_hz)
    with_probe, left = (
        float((calm * each**2)[held_out].sum()) for each in (without_noise, without_noise - answer)
    )
    calibration = Calibration.of(
        secondary=secondary[None, None],
        rate_hz=rate_hz,
        latency_ms=1000 * max(0.0, arrival_s(secondary, rate_hz) - own_delay_s),
        fit_db=ratio_db(with_probe, left),
        probe_dbfs=ratio_db(power(drive[split:])),
        feedback=None if feedback is None else feedback[None, None],
        drift_ppm=held.drift_ppm,
    )
    return Identification(calibration, held, heard, reference[None], (error - answer)[None])


def _moved(
    saved: PlantModel, rough: Samples, drive: Samples, raw: Samples, rate_hz: float
) -> tuple[Samples, Samples | None]:
    """The saved paths with the delay, the gain and the sign that they have now."""
    secondary = resample_path(only(saved.secondary), saved.rate_hz, rate_hz)
    delay = delay_between(secondary, rough)
    secondary = shifted(secondary, delay)
    shared = min(len(secondary), len(rough))
    secondary *= (secondary[:shared] @ rough[:shared]) / (secondary @ secondary + TINY_POWER)
    if saved.feedback is None:
        return secondary, None
    feedback = shifted(resample_path(only(saved.feedback), saved.rate_hz, rate_hz), delay)
    return secondary, rescaled(feedback, drive, raw, rate_hz)
