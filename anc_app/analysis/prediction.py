"""What a rig can reach on a noise, worked out from both microphones with control off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from anc_app.analysis.constrained import ConstrainedFilter, Constraints
from anc_app.control.length import shortest_good
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import arrival_s
from anc_app.dsp.least_squares import Regressor, fit, predict, regular_for
from anc_app.dsp.rates import Rates
from anc_app.dsp.robust import calm_weights
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db
from anc_app.plant.distortion import Distortion

_AHEAD_S, _LONG_S = 0.04, 0.25
_SAMPLES_PER_TAP = 8
_STEPS = 48  # for the prediction itself; the fits that only name the obstacle take fewer
_OCTAVES_HZ = (31.5, 63.0, 125.0, 250.0, 500.0, 1000.0, 2000.0, 4000.0, 8000.0)
_SEGMENT_S = 0.25
_COHERENT = 0.5
_TONE_HZ = 90.0  # a coherent band less than half this wide is a tone, which tells no delay
_LEAST_BAND_HZ = 100.0


@dataclass(frozen=True)
class Band:
    centre_hz: float
    noise_dbfs: float
    reduction_db: float


@dataclass(frozen=True)
class Prediction:
    taps: int  # the chosen length
    reduction_db: float  # by the best fixed filter of the chosen length, within all the constraints
    bands: tuple[Band, ...]
    coherence: float  # the share of the error microphone's power that the reference explains
    reference_lead_ms: float | None  # by which the reference hears the noise first; None for tonal noise
    # What the reduction would be, were more and more of the obstacles lifted.
    undistorted_db: float  # with a linear speaker
    any_rebound_db: float  # and bands that may rise at will
    no_feedback_db: float  # and a feedback path that is known exactly
    unlimited_db: float  # and any amount of drive
    long_filter_db: float  # and a filter of a quarter of a second
    no_converter_db: float  # and no delay in the rate converters
    coherent_db: float  # and a perfect speaker that may answer early
    in_band_db: float  # and a reference that explains all that is within the control's band


def predict_attenuation(
    reference: Samples,
    noise: Samples,
    out_of_band_share: float,
    secondary: Samples,
    rates: Rates,
    lengths: Sequence[int],
    constraints: Constraints,
    distortion: Distortion | None = None,
) -> Prediction:
    """`out_of_band_share` is the noise's power above the control's band, relative to that within it.

    The filter's length is chosen from `lengths`.
    """
    rate_hz = rates.control_hz
    ahead = round(_AHEAD_S * rate_hz)
    fixable = len(noise) // _SAMPLES_PER_TAP
    lengths = [each for each in lengths if each <= fixable] or lengths[:1]
    long = max(min(round(_LONG_S * rate_hz), fixable), *lengths)
    rows = slice(long + len(np.trim_zeros(secondary, "b")), len(noise) - ahead)
    rows = slice(min(rows.start, len(noise) // 2), rows.stop)
    weights = np.zeros(len(noise))
    weights[rows] = 1

    def left_by(regressor: Regressor, steps: int) -> tuple[Samples, Samples]:
        (taps,) = fit(noise, [regressor], weights, steps)
        return taps, noise - predict(regressor, taps)

    def reduction_db(left: Samples, taps: int) -> float:
        before, after = float(weights @ noise**2), float(weights @ left**2)
        # A fit flatters itself by this much on its own samples.
        after /= max(0.1, 1 - taps / weights.sum())
        return max(0.0, ratio_db(before * (1 + out_of_band_share), after + before * out_of_band_share))

    two_sided = Regressor(reference, range(-ahead, long))
    weights[rows] = calm_weights(left_by(two_sided, _STEPS // 6)[1][rows], rate_hz)
    unexplained = left_by(two_sided, _STEPS // 2)[1]
    filtered = apply_fir(secondary, reference)
    unexplained_share = float(weights @ unexplained**2) / (float(weights @ noise**2) + TINY_POWER)
    ridge = (
        regular_for(unexplained_share) * float(secondary @ secondary) * power(reference)
    )  # as the learner has
    steps = dict.fromkeys([long], _STEPS // 2) | dict.fromkeys(lengths, _STEPS)
    fits = {each: left_by(Regressor(filtered, range(each), ridge), steps[each]) for each in steps}
    linear_db = {each: reduction_db(left, each) for each, (_, left) in fits.items()}
    taps = shortest_good({each: linear_db[each] for each in lengths})
    best = ConstrainedFilter(
        reference, noise, secondary, weights, Regressor(filtered, range(taps), ridge), fits[taps][0]
    )
    best.within_limit(constraints.limit)
    no_feedback_db = reduction_db(best.left, taps)
    if constraints.feedback_doubt is not None:
        best.within_loop_gain(constraints.feedback_doubt)
    any_rebound_db = reduction_db(best.left, taps)
    best.within_rebound(constraints.rebound_db, rate_hz)
    linear = best.left
    left = (
        linear if distortion is None else linear + apply_fir(distortion.path, distortion.added_to(best.drive))
    )
    coherent_db, no_converter_db = reduction_db(unexplained, len(two_sided.lags)), linear_db[long]
    if (sooner := round(rates.converter_s * rate_hz)) and coherent_db > no_converter_db + 1:
        no_converter_db = reduction_db(
            left_by(Regressor(filtered, range(-sooner, long), ridge), steps[long])[1], long
        )
    return Prediction(
        taps=taps,
        reduction_db=reduction_db(left, taps),
        bands=_bands((noise * np.sqrt(weights))[rows], (left * np.sqrt(weights))[rows], rate_hz),
        coherence=max(0.0, 1 - unexplained_share / max(0.1, 1 - len(two_sided.lags) / weights.sum())),
        reference_lead_ms=None
        if is_tonal(reference, rate_hz)
        else _reference_lead_ms(reference, noise, rate_hz),
        undistorted_db=reduction_db(linear, taps),
        any_rebound_db=any_rebound_db,
        no_feedback_db=no_feedback_db,
        unlimited_db=linear_db[taps],
        long_filter_db=linear_db[long],
        no_converter_db=no_converter_db,
        coherent_db=coherent_db,
        in_band_db=min(ratio_db(1 + out_of_band_share, out_of_band_share), 200.0),
    )


def _bands(before: Samples, after: Samples, rate_hz: float) -> tuple[Band, ...]:
    segment = min(len(before), round(_SEGMENT_S * rate_hz))
    hz, densities = scipy.signal.welch(np.array([before, after]), rate_hz, nperseg=segment)
    bands = []
    for centre in (centre for centre in _OCTAVES_HZ if centre <= 0.55 * rate_hz):
        inside = (hz >= centre / math.sqrt(2)) & (hz < centre * math.sqrt(2))
        noise, left = densities[:, inside].sum(axis=1) * hz[1]
        bands.append(Band(centre, ratio_db(noise), ratio_db(noise, left)))
    return tuple(bands)


def _reference_lead_ms(reference: Samples, noise: Samples, rate_hz: float) -> float | None:
    """The first arrival in the path between the microphones, over the band in which they are coherent."""
    size = min(round(_SEGMENT_S * rate_hz), len(noise) // 8)
    welch = {"fs": rate_hz, "window": "blackmanharris", "nperseg": size, "noverlap": 3 * size // 4}
    hz, cross = scipy.signal.csd(reference, noise, **welch)
    own, other = scipy.signal.welch(np.array([reference, noise]), **welch)[1] + TINY_POWER
    coherence = np.abs(cross) ** 2 / (own * other)
    broad = np.minimum(coherence, scipy.ndimage.median_filter(coherence, round(_TONE_HZ / hz[1]) | 1))
    if np.count_nonzero(broad > _COHERENT) * hz[1] < _LEAST_BAND_HZ:
        return None
    path = np.roll(np.fft.irfft(broad**2 * cross / own, size), size // 2)
    return 1000 * (arrival_s(path, rate_hz) - size // 2 / rate_hz) if power(path) else None
