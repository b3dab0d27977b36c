"""Measures the path from the speaker to the reference microphone.

Nothing explains the noise away there, so this is harder than the secondary path. The noise is whitened
instead, and the estimate is kept only at the frequencies where two halves of the data agree on it.
"""

import numpy as np
import scipy
from scipy import fft, linalg

from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import trimmed
from anc_app.dsp.least_squares import REGULAR, Regressor, fit, predict
from anc_app.dsp.robust import calm_weights
from anc_app.numerics import TINY_POWER, Samples, power
from anc_app.plant.probe import SURE, Echo, find_echo

_WHITENER_S = 0.012
_BEFORE_S, _AFTER_S = 0.015, 0.1  # around the strongest arrival
_SMOOTHING_HZ = 80.0
_EARLIEST_S, _CORRECTED_S = 0.002, 0.06
_REFINING_S, _REFINEMENTS, _REFINING_STEPS = 1.5, 3, 60
_MOST_LOOP_GAIN = 0.4
_WORTH_ALL = 1.0  # a correction with this share of the path's energy must remove the whole residual


def _whitener(noise: Samples, rate_hz: float) -> Samples:
    """The filter that leaves what linear prediction cannot foresee."""
    order = round(_WHITENER_S * rate_hz)
    tapered = noise * scipy.signal.windows.tukey(len(noise), 0.2)
    correlation = scipy.signal.correlate(tapered, tapered, method="fft")[len(noise) - 1 :][: order + 1]
    correlation[0] += 1e-7 * correlation[0] + TINY_POWER
    return np.append(1.0, -linalg.solve_toeplitz(correlation[:-1], correlation[1:]))


def _whitened(drive: Samples, reference: Samples, rate_hz: float) -> tuple[Samples, Samples, Samples]:
    """Both signals through the reference's whitener, and weights that leave its start and bangs out."""
    whitener = _whitener(reference, rate_hz)
    probe, heard = (scipy.signal.lfilter(whitener, 1, each) for each in (drive, reference))
    weights = calm_weights(heard, rate_hz)
    weights[: len(whitener)] = 0
    return probe, heard, weights


def find_feedback(
    drive: Samples, reference: Samples, rate_hz: float, lags: int, sure: float = SURE
) -> Echo | None:
    _, heard, weights = _whitened(drive, reference, rate_hz)
    return find_echo(drive, heard, weights, lags, round(_AFTER_S * rate_hz), sure)


def measure_feedback(drive: Samples, reference: Samples, rate_hz: float, lags: int) -> Samples | None:
    """None if the reference microphone does not hear the probe."""
    echo = find_feedback(drive, reference, rate_hz, lags)
    if echo is None:
        return None
    probe, heard, weights = _whitened(drive, reference, rate_hz)
    span = range(max(1, echo.lag - round(_BEFORE_S * rate_hz)), echo.lag + round(_AFTER_S * rate_hz))
    weights[: span.stop] = 0
    odd = np.arange(len(heard)) // len(span) % 2
    (first,), (second,) = (fit(heard, [Regressor(probe, span)], weights * half) for half in (odd, 1 - odd))

    size = 2 * len(span)
    path, noise = fft.rfft((first + second) / 2, size), fft.rfft((first - second) / 2, size)
    bins = round(_SMOOTHING_HZ * size / rate_hz)
    path_power, noise_power = (
        scipy.ndimage.uniform_filter1d(np.abs(each) ** 2, bins) for each in (path, noise)
    )
    trust = np.maximum(0, 1 - noise_power / (path_power + TINY_POWER))
    taps, taps_noise = (fft.irfft(each * trust)[: len(span)] for each in (path, noise))
    return np.pad(trimmed(taps, float(taps_noise.var())), (span.start, 0)) if taps.any() else None


def rescaled(feedback: Samples, drive: Samples, reference: Samples, rate_hz: float) -> Samples:
    """A known path, with the gain that it has now."""
    probe, heard, weights = _whitened(drive, reference, rate_hz)
    expected = apply_fir(feedback, probe)
    return feedback * (weights @ (heard * expected)) / (weights @ expected**2 + TINY_POWER)


def refined(
    feedback: Samples, secondary: Samples, reference: Samples, noise: Samples, rate_hz: float, taps: int
) -> Samples:
    """Corrects the feedback path by what the error microphone knows of it.

    If δ is added to it, the secondary path that the controller meets becomes Ŝ + P∗δ. So an error in it
    shows as a late echo, which a short filter cannot undo. Gauss-Newton steps find the small δ with which
    a filter of `taps` cancels best. `reference` has `feedback` subtracted already.
    """
    start = max(1, int(np.argmax(np.abs(feedback))) - round(_EARLIEST_S * rate_hz))
    span = range(start, start + round(_CORRECTED_S * rate_hz))
    last = slice(-round(_REFINING_S * rate_hz) - span.stop - taps, None)
    filtered, noise = apply_fir(secondary, reference)[last], noise[last]
    weights = calm_weights(noise, rate_hz)
    weights[: span.stop + taps] = 0
    ridge = REGULAR * float(secondary @ secondary) * power(reference)

    correction: Samples = np.zeros(len(span))
    (control,) = fit(-noise, [Regressor(filtered, range(taps), ridge)], weights)
    left = weights @ (noise + apply_fir(control, filtered)) ** 2 / weights.sum()
    price = float(left / (_WORTH_ALL * feedback @ feedback))
    size = 4 * (len(span) + taps)
    for _ in range(_REFINEMENTS):
        answer = Regressor(filtered + predict(Regressor(noise, span), correction), range(taps), ridge)
        echo = Regressor(apply_fir(control, noise), span, price)
        control, correction = fit(predict(echo, correction) - noise, [answer, echo], weights, _REFINING_STEPS)
        # The correction closes a loop through the filter, which must stay far from howling.
        spectrum = fft.rfft(correction, size)
        loop_gain = scipy.ndimage.maximum_filter1d(np.abs(spectrum * fft.rfft(control, size)), 5)
        correction = fft.irfft(spectrum / np.maximum(1, loop_gain / _MOST_LOOP_GAIN), size)[: len(span)]
    whole = np.pad(feedback, (0, max(0, span.stop - len(feedback))))
    whole[span] += correction
    return whole
