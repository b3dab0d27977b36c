"""A speaker that distorts, as a polynomial of the drive ahead of the secondary path."""

from typing import NamedTuple

import numpy as np
import scipy

from anc_app.dsp.fir import apply_fir
from anc_app.numerics import TINY_POWER, Samples, power

_POWERS = np.array([2, 3, 5])
_PEAK = 3.5  # deviations of the drive that was heard; beyond them the polynomial goes on straight
_SURE = 0.15  # the share of what was unexplained that it must explain, in each half of the samples


class Distortion(NamedTuple):
    gains: Samples  # of each of `_POWERS`, for the drive as a share of `peak`
    peak: float
    path: Samples  # to the error microphone, straight and by way of the reference

    def added_to(self, drive: Samples) -> Samples:
        """What the speaker plays beside a copy of this drive."""
        return self.gains @ _terms(drive, self.peak)


def both_ways(secondary: Samples, feedback: Samples | None, noise_path: Samples, ahead: int = 0) -> Samples:
    """What the reference hears of it is taken for noise. `noise_path` begins `ahead` of time zero."""
    if feedback is None:
        return secondary
    around = scipy.signal.fftconvolve(feedback, noise_path)[ahead:]
    length = max(len(secondary), len(around))
    return np.pad(secondary, (0, length - len(secondary))) - np.pad(around, (0, length - len(around)))


def find_distortion(
    drive: Samples, unexplained: Samples, path: Samples, weights: Samples
) -> Distortion | None:
    """None unless it stands out of `unexplained`, which is the error microphone less all that is linear."""
    root, peak = np.sqrt(weights), _PEAK * np.sqrt(power(drive[weights > 0])) + TINY_POWER
    heard = np.array([root * apply_fir(path, term) for term in _terms(drive, peak)])
    target = root * unexplained
    gains = np.linalg.lstsq(heard.T, target, rcond=1e-6)[0]
    before, after = (np.array_split(each[weights > 0], 2) for each in (target, target - gains @ heard))
    share = min(1 - power(a) / (power(b) + TINY_POWER) for a, b in zip(after, before, strict=True))
    return Distortion(gains, peak, path) if share > _SURE and target.any() else None


def _terms(drive: Samples, peak: float) -> Samples:
    """Without what a constant or a gain would give, since the linear model holds that already."""
    scaled = drive / peak
    within, powers = scaled.clip(-1, 1), _POWERS[:, None]
    terms = within ** (powers - 1) * (within + powers * (scaled - within))
    terms -= terms.mean(axis=1, keepdims=True)
    return terms - np.outer(terms @ scaled / (scaled @ scaled + TINY_POWER), scaled)
