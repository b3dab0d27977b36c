"""What calibration finds, and how it is worked out from a stretch of probing."""

from dataclasses import dataclass, replace

import numpy as np

from anc_app.analysis.diagnosis import diagnose
from anc_app.analysis.prediction import is_tonal
from anc_app.analysis.report import Report
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import arrival_s, delay_between, resample_path, shifted, trimmed
from anc_app.dsp.least_squares import Regressor, fit, predict
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import calm_weights
from anc_app.engine.settings import USUAL_TAPS, Settings
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db
from anc_app.plant import time_variance
from anc_app.plant.feedback import measure_feedback, refined, rescaled
from anc_app.realtime.processor import Signals

LEAST_FIT_DB = 5.0
LONGEST_LATENCY_S = 0.5
_PATH_BEFORE_S, _PATH_AFTER_S = 0.03, 0.25  # of the secondary path, around its strongest arrival
# The reference looks ahead too, for rigs in which the error microphone hears the noise first.
REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S = 0.025, 0.25
_HELD_OUT = 0.2  # the last part of the steady probing, which the fit never sees
# Most of what the fit leaves is noise. About this share of it is the model's own error.
_MODEL_SHARE = 0.05


@dataclass(frozen=True)
class Calibration:
    """The speaker's paths, as measured in one stream. They hold the round trip and the engine's filters."""

    secondary: Samples  # at `rate_hz`, from the drive to the error microphone
    rate_hz: float
    latency_ms: float  # the card's round trip, and the sound's way from speaker to error microphone
    fit_db: float  # by how much the path lowers what the reference leaves, on held-out samples
    probe_dbfs: float
    feedback: Samples | None = None  # to the reference microphone, if that hears the speaker
    report: Report | None = None  # on the noise of the day, so a saved calibration has none

    @property
    def model_error(self) -> float:
        """The power of the secondary path's likely error, as a share of its own."""
        return _MODEL_SHARE * 10 ** (-self.fit_db / 10)


@dataclass(frozen=True)
class Probing:
    heard: Signals  # from some listening before the probe to its end
    echo_lag: int  # of the strongest arrival
    steady: int  # the samples at the end in which the error microphone heard the probe at its full level
    refine: bool  # the feedback path; not after a howl, which that may have had a part in


def measure(
    probing: Probing, rates: Rates, settings: Settings, saved: Calibration | None, most_taps: int
) -> Calibration:
    """Fits the paths. With `saved`, only their delay and their gain are taken from `probing`."""
    heard, rate_hz, count = probing.heard, rates.control_hz, len(probing.heard.error)
    before, after, ahead, behind = (
        round(s * rate_hz) for s in (_PATH_BEFORE_S, _PATH_AFTER_S, REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S)
    )
    probe = Regressor(heard.drive, range(max(0, probing.echo_lag - before), probing.echo_lag + after))
    split = count - round(_HELD_OUT * probing.steady)
    seen, held_out = slice(max(behind, probe.lags.stop), split), slice(split, count - ahead)

    feedback = None
    if saved is None:
        feedback = measure_feedback(heard.drive, heard.reference, rate_hz, round(LONGEST_LATENCY_S * rate_hz))
    weights, residual, fitted = np.zeros(count), heard.error, None
    # The first pass shows where the bangs are, and by how much saved paths have moved.
    for first_pass in (True, False):
        reference = (
            heard.reference if feedback is None else heard.reference - apply_fir(feedback, heard.drive)
        )
        source = Regressor(reference, range(-ahead, behind))
        weights[seen] = calm_weights(residual[seen], rate_hz)
        path, noise_path = fitted = fit(heard.error, [probe, source], weights, start=fitted)
        noise = predict(source, noise_path)
        residual = heard.error - noise - predict(probe, path)
        probe_energy = weights @ np.roll(heard.drive, probing.echo_lag) ** 2
        tap_variance = float(weights @ residual**2 / weights.sum() / probe_energy)
        secondary = np.pad(trimmed(path, tap_variance), (probe.lags.start, 0))
        if saved is not None:
            secondary, feedback = _moved(saved, secondary, heard, rate_hz)
        elif (
            first_pass
            and probing.refine
            and feedback is not None
            and not is_tonal(reference[heard.unplayed], rate_hz)
        ):
            taps = settings.taps or USUAL_TAPS
            feedback = refined(feedback, secondary, reference[:-ahead], noise[:-ahead], rate_hz, taps)

    answer = apply_fir(secondary, heard.drive)
    without_noise = heard.error - noise
    calm = calm_weights(without_noise - answer, rate_hz)
    steady, known = slice(count - probing.steady, count - ahead), slice(behind, count - ahead)
    held = time_variance.TimeVariance(
        time_variance.drift_ppm(
            secondary,
            heard.drive,
            calm_weights(without_noise[steady], rate_hz) * (without_noise - answer)[steady],
            steady.start,
        ),
        max(
            time_variance.gain_change_db(answer[steady], without_noise[steady], calm[steady]),
            time_variance.gain_change_db(noise[known], (heard.error - answer)[known], calm[known]),
        ),
    )
    report = replace(
        diagnose(heard, reference, heard.error - answer, secondary, rate_hz, settings, most_taps),
        time_variance=held,
    )
    own_delay_s = arrival_s(rates.as_controlled(np.ones(1)), rate_hz)
    with_probe, left = (
        float((calm * each**2)[held_out].sum()) for each in (without_noise, without_noise - answer)
    )
    return Calibration(
        secondary=secondary,
        rate_hz=rate_hz,
        latency_ms=1000 * max(0.0, arrival_s(secondary, rate_hz) - own_delay_s),
        fit_db=ratio_db(with_probe, left),
        probe_dbfs=ratio_db(power(heard.drive[split:])),
        feedback=feedback,
        report=report if feedback is None else _with_feedback(report, secondary, feedback, rate_hz),
    )


def _moved(
    saved: Calibration, rough: Samples, heard: Signals, rate_hz: float
) -> tuple[Samples, Samples | None]:
    """The saved paths with the delay, the gain and the sign that they have now."""
    secondary = resample_path(saved.secondary, saved.rate_hz, rate_hz)
    delay = delay_between(secondary, rough)
    secondary = shifted(secondary, delay)
    shared = min(len(secondary), len(rough))
    secondary *= (secondary[:shared] @ rough[:shared]) / (secondary @ secondary + TINY_POWER)
    if saved.feedback is None:
        return secondary, None
    feedback = shifted(resample_path(saved.feedback, saved.rate_hz, rate_hz), delay)
    return secondary, rescaled(feedback, heard.drive, heard.reference, rate_hz)


def _with_feedback(report: Report, secondary: Samples, feedback: Samples, rate_hz: float) -> Report:
    gains_db = ratio_db(float(feedback @ feedback), float(secondary @ secondary))
    return replace(
        report,
        feedback_db=gains_db + report.error.level_dbfs - report.reference.level_dbfs,
        speaker_lead_ms=report.answer_ms - 1000 * arrival_s(feedback, rate_hz),
    )
