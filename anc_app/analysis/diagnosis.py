"""Turns what the microphones heard into a report."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from anc_app.analysis.prediction import predict_attenuation
from anc_app.analysis.report import Microphone, Report
from anc_app.control.drift import reserve
from anc_app.control.length import candidates, for_path
from anc_app.control.settings import ControlSettings
from anc_app.dsp.impulse_responses import arrival_s
from anc_app.dsp.rates import Rates
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, only, power, ratio_db
from anc_app.plant.identification import Identification
from anc_app.plant.inputs import same_signal
from anc_app.realtime.processor import Processor
from anc_app.realtime.signals import Signals

_DRIFT_DEGREE = 3
_SHORTEST_S, _LONGEST_S = 1.5, 3.0
RECORDING_S = _LONGEST_S + 1  # the first second settles the removal of DC


def diagnose(
    heard: Signals,
    reference: Samples,
    noise: Samples,
    secondary: Samples,
    rate_hz: float,
    lengths: Sequence[int],
    limit: float,
    feedback_doubt: Samples | None = None,
) -> Report:
    """`reference` and `noise` are the microphones of `heard`, less the speaker's share.

    The filter's length is chosen from `lengths`.
    """
    reference, noise, secondary = only(reference), only(noise), only(secondary)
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
            reference,
            noise,
            out_of_band_share,
            secondary,
            rate_hz,
            lengths,
            limit,
            feedback_doubt,
        ),
        answer_ms=1000 * arrival_s(secondary, rate_hz),
        same_signal=same_signal(heard),
    )


def diagnose_calibration(found: Identification, settings: ControlSettings, most_taps: int) -> Report:
    model = found.calibration.model
    lengths = candidates(settings, model.rate_hz, most_taps)
    doubt = None if model.feedback is None else only(model.uncertainty[:1])

    def with_delay(delay: float, lengths: Sequence[int]) -> Report:
        paths = model.delayed(delay).secondary
        return diagnose(
            found.heard, found.reference, found.noise, paths, model.rate_hz, lengths, settings.limit, doubt
        )

    report = with_delay(0.0, lengths)
    if model.drift_ppm:
        one_clock, report = report.prediction, with_delay(reserve(model), [report.prediction.taps])
        report = replace(
            report, drift_cost_db=max(0.0, one_clock.reduction_db - report.prediction.reduction_db)
        )
    report = replace(report, time_variance=found.time_variance)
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
    microphones: Samples, secondary: Samples, rate_hz: int, settings: ControlSettings
) -> Report | None:
    """The report for a few seconds of (reference, error) at the card's rate. None if they are too few."""
    rates = Rates(rate_hz)
    path = rates.as_controlled(secondary)
    taps = for_path(path, rates.control_hz, settings)
    if microphones.shape[1] < max(_SHORTEST_S * rate_hz, 4 * taps * rates.factor):
        return None
    ears = Processor(rates)  # with no parameters it plays nothing, and hears as the engine does
    ears.process(microphones)
    heard = ears.ring.read(0, ears.ring.written)
    return diagnose(heard, heard.raw_reference, heard.error, path, rates.control_hz, [taps], settings.limit)


def _without_drift(samples: Samples) -> Samples:
    """The removal of DC is still settling in a stream's first seconds, and that is no sound."""
    times = np.linspace(-1, 1, len(samples))
    # Tapered, so that the half periods of a tone at either end are not taken for drift.
    return samples - np.polyval(np.polyfit(times, samples, _DRIFT_DEGREE, w=1 - times**2), times)


def _peak_dbfs(peaks: Samples) -> float:
    return ratio_db(float(np.abs(peaks).max()) ** 2)
