"""What a rig can reach on a noise, worked out from both microphones with control off."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import fft

from anc_app.control.length import shortest_good
from anc_app.control.penalty import MOST_LOOP_GAIN
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import arrival_s
from anc_app.dsp.least_squares import REGULAR, Regressor, fit, predict
from anc_app.dsp.robust import calm_weights
from anc_app.dsp.spectra import power_gains, regridded
from anc_app.dsp.tones import is_tonal
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db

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
    reduction_db: float  # by the best fixed filter of the chosen length, through the limiter
    bands: tuple[Band, ...]
    coherence: float  # the share of the error microphone's power that the reference explains
    reference_lead_ms: float | None  # by which the reference hears the noise first; None for tonal noise
    # What the reduction would be, were more and more of the obstacles lifted.
    no_feedback_db: float  # with a feedback path that is known exactly
    unlimited_db: float  # and any amount of drive
    long_filter_db: float  # and a filter of a quarter of a second
    coherent_db: float  # and a perfect speaker that may answer early
    in_band_db: float  # and a reference that explains all that is within the control's band


def predict_attenuation(
    reference: Samples,
    noise: Samples,
    out_of_band_share: float,
    secondary: Samples,
    rate_hz: float,
    lengths: Sequence[int],
    limit: float,
    feedback_doubt: Samples | None = None,
) -> Prediction:
    """`out_of_band_share` is the noise's power above the control's band, relative to that within it.

    The filter's length is chosen from `lengths`. `feedback_doubt` is that path's uncertainty, by frequency.
    """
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
    ridge = REGULAR * float(secondary @ secondary) * power(reference)  # as the learner has
    steps = dict.fromkeys([long], _STEPS // 2) | dict.fromkeys(lengths, _STEPS)
    fits = {each: left_by(Regressor(filtered, range(each), ridge), steps[each]) for each in steps}
    linear_db = {each: reduction_db(left, each) for each, (_, left) in fits.items()}
    taps = shortest_good({each: linear_db[each] for each in lengths})
    left = noise - apply_fir(secondary, apply_fir(fits[taps][0], reference).clip(-limit, limit))
    no_feedback_db = reduction_db(left, taps)
    if feedback_doubt is not None:
        left = left + _given_up(noise - left, fits[taps][0], feedback_doubt)
    unexplained_share = float(weights @ unexplained**2) / (float(weights @ noise**2) + TINY_POWER)
    return Prediction(
        taps=taps,
        reduction_db=reduction_db(left, taps),
        bands=_bands((noise * np.sqrt(weights))[rows], (left * np.sqrt(weights))[rows], rate_hz),
        coherence=max(0.0, 1 - unexplained_share / max(0.1, 1 - len(two_sided.lags) / weights.sum())),
        reference_lead_ms=None
        if is_tonal(reference, rate_hz)
        else _reference_lead_ms(reference, noise, rate_hz),
        no_feedback_db=no_feedback_db,
        unlimited_db=linear_db[taps],
        long_filter_db=linear_db[long],
        coherent_db=reduction_db(unexplained, len(two_sided.lags)),
        in_band_db=min(ratio_db(1 + out_of_band_share, out_of_band_share), 200.0),
    )


def _given_up(cancelled: Samples, weights: Samples, feedback_doubt: Samples) -> Samples:
    """What comes back of the noise where the penalty has to turn the loop gain down."""
    size = 2 * fft.next_fast_len(len(cancelled), real=True)
    loop_gain = np.sqrt(power_gains(weights, size) * regridded(feedback_doubt, size // 2 + 1))
    share = 1 - MOST_LOOP_GAIN / np.maximum(loop_gain, MOST_LOOP_GAIN)
    return fft.irfft(fft.rfft(cancelled, size) * share, size)[: len(cancelled)]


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
