"""Turns what the microphones heard into a report."""

from dataclasses import replace

import numpy as np

from anc_app.adaptive import MAX_TAPS
from anc_app.analysis.prediction import is_tonal, predict_attenuation
from anc_app.analysis.report import Microphone, Report
from anc_app.control.length import candidates, for_path
from anc_app.dsp.impulse_responses import arrival_s
from anc_app.dsp.rates import Rates
from anc_app.engine.settings import Settings
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db
from anc_app.realtime.processor import Processor, Signals

_SAME = 0.9995  # the correlation, where each microphone's own hiss would spoil it
_DRIFT_DEGREE = 3
_SHORTEST_S, _LONGEST_S = 1.5, 3.0
RECORDING_S = _LONGEST_S + 1  # the first second settles the removal of DC


def same_signal(heard: Signals) -> bool:
    """Differences of a high order leave little but hiss, which two true microphones do not share."""
    first, second = (np.diff(peak, 4) for peak in (heard.reference, heard.error))
    return float(first @ second) ** 2 > _SAME**2 * float(first @ first) * float(second @ second) > 0


def diagnose(
    heard: Signals,
    reference: Samples,
    noise: Samples,
    secondary: Samples,
    rate_hz: float,
    settings: Settings,
    most_taps: int = MAX_TAPS,
) -> Report:
    """`reference` and `noise` are the microphones of `heard`, less the speaker's share."""
    quiet = heard.unplayed  # the probe has its own share beyond the band
    beyond_share = power(heard.out_of_band[quiet]) / (power(heard.error[quiet]) + TINY_POWER)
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
            beyond_share,
            secondary,
            rate_hz,
            candidates(settings, rate_hz, most_taps),
            settings.limit,
        ),
        answer_ms=1000 * arrival_s(secondary, rate_hz),
        same_signal=same_signal(heard),
    )


def diagnose_recording(
    microphones: Samples, secondary: Samples, rate_hz: int, settings: Settings
) -> Report | None:
    """The report for a few seconds of (reference, error) at the card's rate. None if they are too few."""
    rates = Rates(rate_hz)
    path = rates.as_controlled(secondary)
    taps = for_path(path, rates.control_hz, settings)
    if microphones.shape[1] < max(_SHORTEST_S * rate_hz, 4 * taps * rates.factor):
        return None
    ears = Processor(rates)  # with no orders it plays nothing, and hears as the engine does
    ears.respond(microphones[0])
    ears.hear(microphones[1])
    heard = ears.read(0, ears.written)
    return diagnose(heard, heard.reference, heard.error, path, rates.control_hz, replace(settings, taps=taps))


def _without_drift(samples: Samples) -> Samples:
    """The removal of DC is still settling in a stream's first seconds, and that is no sound."""
    times = np.linspace(-1, 1, len(samples))
    # Tapered, so that the half periods of a tone at either end are not taken for drift.
    return samples - np.polyval(np.polyfit(times, samples, _DRIFT_DEGREE, w=1 - times**2), times)


def _peak_dbfs(peaks: Samples) -> float:
    return ratio_db(float(np.abs(peaks).max()) ** 2)
