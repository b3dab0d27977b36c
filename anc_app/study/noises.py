"""The paper's noises."""

import math

import numpy as np
from scipy import stats

from anc_app.adaptive.filter import checked_count
from anc_app.errors import check_range
from anc_app.numerics import Samples


def stable_noise(samples: int, alpha: float, seed: int | np.random.Generator | None = None) -> Samples:
    """Standard symmetric α-stable noise, whose characteristic function is exp(−|t|^α).

    The smaller `alpha` is, the more impulsive the noise. At 2 it is Gaussian, with a variance of 2.
    """
    check_range("alpha", alpha, 0, 2, above=True)
    count = checked_count("samples", samples, 1, math.inf)
    return stats.levy_stable.rvs(alpha, 0, size=count, random_state=np.random.default_rng(seed))


def logistic_noise(samples: int, lag: int = 1, start: float = 0.9) -> Samples:
    """The chaotic sequence x[n] = 4·x[n − lag]·(1 − x[n − lag]), which lies between 0 and 1.

    Its first `lag` values are `start`, so each value is held for `lag` samples.
    """
    count, lag = checked_count("samples", samples, 1, math.inf), checked_count("lag", lag, 1, math.inf)
    check_range("start", start, 0, 1)
    values = [float(start)]
    while len(values) * lag < count:
        values.append(4 * values[-1] * (1 - values[-1]))
    return np.array(values)[np.arange(count) // lag]
