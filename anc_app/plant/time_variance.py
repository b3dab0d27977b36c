"""Whether a path held still while it was measured. Clocks that drift move its delay, and the system's
gain control or echo cancelling moves its gain."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

from anc_app.dsp.impulse_responses import delay_between
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db

_SURE, _SURE_OF_GAIN = 5.0, 3.0  # standard errors
_TAPS_AFTER_PEAK = 128


@dataclass(frozen=True)
class TimeVariance:
    """Each figure is zero unless it stands clear of the measurement's own scatter."""

    drift_ppm: float = 0.0  # positive when the round trip grows
    gain_change_db: float = 0.0


def drift_ppm(path: Samples, probe: Samples, residual: Samples, offset: int, pieces: int = 8) -> float:
    """How fast the path's delay grows. A jump, as after a dropout, is no drift.

    `residual` is what `path` leaves of the microphone's signal, from sample `offset` of the probe on.
    """
    edges = np.linspace(0, len(residual), pieces + 1).astype(int)
    lags = int(np.argmax(np.abs(path))) + _TAPS_AFTER_PEAK
    mean = np.pad(path, (0, lags))[:lags]
    padded = np.pad(probe, (lags - 1, 0))[offset:]
    paths = []
    for start, stop in pairwise(edges):
        played = padded[start : stop + lags - 1]
        change = scipy.signal.correlate(played, residual[start:stop], "valid")[::-1]
        paths.append(mean + change / (power(played) * (stop - start) + TINY_POWER))
    steps = np.array([delay_between(*pair) for pair in pairwise(paths)])
    sure = abs(steps.mean()) > _SURE * steps.std(ddof=1) / np.sqrt(len(steps))
    return 1e6 * float(steps.mean()) * pieces / len(residual) if sure else 0.0


def gain_change_db(expected: Samples, heard: Samples, weights: Samples, pieces: int = 8) -> float:
    """The range of the gain from `expected` to `heard`, among the pieces where it can be told."""
    bounds = []
    root = np.sqrt(weights)
    for model, truth in zip(
        *(np.array_split(root * each, pieces) for each in (expected, heard)), strict=True
    ):
        gain = float(model @ truth) / (float(model @ model) + TINY_POWER)
        # Sound is far from white, so only one sample in some tens brings news.
        doubt = np.sqrt(power(truth - gain * model) / (power(model) + TINY_POWER) * 30 / len(model))
        bounds.append((max(gain - _SURE_OF_GAIN * doubt, 0.0), max(gain + _SURE_OF_GAIN * doubt, 0.01)))
    lower, upper = np.transpose(bounds)
    return max(0.0, ratio_db(lower.max() ** 2, upper.min() ** 2))
