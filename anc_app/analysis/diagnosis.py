"""Turns what the microphones heard into a report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy

from anc_app.analysis.constrained import Constraints
from anc_app.analysis.prediction import predict_attenuation
from anc_app.analysis.report import Microphone, Report
from anc_app.control.drift import reserve
from anc_app.control.length import candidates, for_path
from anc_app.control.settings import ControlSettings
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import arrival_s
from anc_app.dsp.least_squares import Regressor, fit, predict
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import calm_weights
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, only, power, ratio_db
from anc_app.plant.distortion import Distortion, both_ways, find_distortion
from anc_app.plant.identification import Identification
from anc_app.plant.inputs import same_signal
from anc_app.plant.model import PlantModel
from anc_app.realtime.processor import Processor
from anc_app.realtime.signals import Signals

_DRIFT_DEGREE, _ROUGH_STEPS = 3, 10
_SHORTEST_S, _LONGEST_S = 1.5, 3.0
RECORDING_S = _LONGEST_S + 1  # the first second settles the removal of DC


def diagnose(
    heard: Signals,
    reference: Samples,
    noise: Samples,
    secondary: Samples,
    rates: Rates,
    lengths: Sequence[int],
    constraints: Constraints,
    distortion: Distortion | None = None,
) -> Report:
    """`reference` and `noise` are the microphones of `heard`, less the speaker's share.

    The filter's length is chosen from `lengths`.
    """
    reference, noise, secondary, rate_hz = only(reference), only(noise), only(secondary), rates.control_hz
    quiet = heard.unplayed  # the probe has its own share beyond the band
    out_of_band_share = power(heard.out_of_band[:, quiet]) / (power(heard.error[:, quiet]) + TINY_POWER)
    if is_tonal(reference[quiet], rate_hz):
        # A moment tells all about tones, and what is left of the probe would pass for random noise.
        reference, noise = reference[quiet], noise[quiet]
    reference, noise = (_without_drift(each[-round(_LONGEST_S * rate_hz) :]) for each in (reference, noise))
    return Report(
        reference=Microphone(
            ratio_db(power(reference)),
            _peak_dbfs(heard.reference_peak),
            float(heard.reference_clipped.mean()),
        ),
        error=Microphone(
            ratio_db(power(noise)), _peak_dbfs(heard.error_peak), float(heard.error_clipped.mean())
        ),
        prediction=predict_attenuation(
            reference, noise, out_of_band_share, secondary, rates, lengths, constraints, distortion
        ),
        converter_ms=1000 * rates.converter_s,
        quicker_hz=round(min(2 * rate_hz, rates.card_hz)),
        answer_ms=1000 * arrival_s(secondary, rate_hz),
        same_signal=same_signal(heard),
    )


def diagnose_calibration(
    found: Identification, rates: Rates, settings: ControlSettings, most_taps: int
) -> Report:
    model = found.calibration.model
    lengths = candidates(settings, model.rate_hz, most_taps)
    report = _of_model(
        found.heard, found.reference, found.noise, model, rates, lengths, settings, found.distortion
    )
    return replace(report, time_variance=found.time_variance)


def diagnose_run(
    heard: Signals,
    references: Sequence[Samples],
    noises: Sequence[Samples],
    control: Samples,
    model: PlantModel,
    rates: Rates,
    lengths: Sequence[int],
    settings: ControlSettings,
    earlier: Report,
) -> Report:
    """The report for some hops under control, from the controller's estimates for each and its weights."""
    noise, drive, secondary = np.hstack(noises), only(heard.drive), only(model.secondary)
    weights = calm_weights(only(heard.error), model.rate_hz) * (
        np.arange(heard.length) >= min(len(secondary), heard.length // 2)
    )
    reference, taps = np.hstack(references), earlier.prediction.taps
    # What other weights would remove is no distortion, although on tones it may look the same.
    filtered = Regressor(apply_fir(secondary, only(reference)), range(min(taps, heard.length // 16)))
    unexplained = only(heard.error) - predict(
        filtered, *fit(only(heard.error), [filtered], weights, _ROUGH_STEPS)
    )
    feedback = None if model.feedback is None else only(model.feedback)
    path = both_ways(secondary, feedback, -scipy.signal.fftconvolve(secondary, only(control)))
    distortion = find_distortion(drive, unexplained, path, weights)
    if distortion is not None:  # which is no part of the noise
        added = distortion.added_to(drive)
        reference = reference - (0.0 if feedback is None else apply_fir(feedback, added))
        noise = noise - apply_fir(secondary, added)
    unplayed = heard._replace(microphones=np.concatenate([reference, noise]), drive=0 * heard.drive)
    report = _of_model(unplayed, reference, noise, model, rates, lengths, settings, distortion)
    return replace(report, time_variance=earlier.time_variance)


def _of_model(
    heard: Signals,
    reference: Samples,
    noise: Samples,
    model: PlantModel,
    rates: Rates,
    lengths: Sequence[int],
    settings: ControlSettings,
    distortion: Distortion | None,
) -> Report:
    doubt = None if model.feedback is None else only(model.uncertainty[:1])
    constraints = Constraints(settings.limit, settings.rebound_db, doubt)

    def with_delay(delay: float, lengths: Sequence[int]) -> Report:
        paths = model.delayed(delay).secondary
        return diagnose(heard, reference, noise, paths, rates, lengths, constraints, distortion)

    report = with_delay(0.0, lengths)
    if model.drift_ppm:
        one_clock, report = report.prediction, with_delay(reserve(model), [report.prediction.taps])
        report = replace(
            report, drift_cost_db=max(0.0, one_clock.reduction_db - report.prediction.reduction_db)
        )
    if model.feedback is None:
        return report
    feedback, secondary = only(model.feedback), only(model.secondary)
    gains_db = ratio_db(float(feedback @ feedback), float(secondary @ secondary))
    return replace(
        report,
        feedback_db=gains_db + report.error.level_dbfs - report.reference.level_dbfs,
        speaker_lead_ms=1000 * (arrival_s(secondary, model.rate_hz) - arrival_s(feedback, model.rate_hz)),
    )


def diagnose_recording(
    microphones: Samples,
    secondary: Samples,
    rates: Rates,
    settings: ControlSettings,
    *,
    any_length: bool = False,
) -> Report | None:
    """The report for a few seconds of (reference, error) at the card's rate. None if they are too few.

    It is for the length that the path suggests, unless it is to choose `any_length`.
    """
    path, rate_hz = rates.as_controlled(secondary), rates.card_hz
    taps = for_path(path, rates.control_hz, settings)
    if microphones.shape[1] < max(_SHORTEST_S * rate_hz, 4 * taps * rates.factor):
        return None
    ears = Processor(rates)  # with no parameters it plays nothing, and hears as the engine does
    ears.process(microphones)
    heard = ears.ring.read(0, ears.ring.written)
    lengths = candidates(settings, rates.control_hz) if any_length else [taps]
    constraints = Constraints(settings.limit, settings.rebound_db)
    return diagnose(heard, heard.raw_reference, heard.error, path, rates, lengths, constraints)


def _without_drift(samples: Samples) -> Samples:
    """The removal of DC is still settling in a stream's first seconds, and that is no sound."""
    times = np.linspace(-1, 1, len(samples))
    # Tapered, so that the half periods of a tone at either end are not taken for drift.
    return samples - np.polyval(np.polyfit(times, samples, _DRIFT_DEGREE, w=1 - times**2), times)


def _peak_dbfs(peaks: Samples) -> float:
    return ratio_db(float(np.abs(peaks).max()) ** 2)
