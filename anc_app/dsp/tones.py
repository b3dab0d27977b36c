"""Tells tones from random noise."""

import numpy as np

from anc_app.dsp.least_squares import Regressor, fit, predict
from anc_app.numerics import Samples, power

_FORETOLD_S, _TONAL = (0.04, 0.08), 10 ** (-25 / 10)


def is_tonal(noise: Samples, rate_hz: float) -> bool:
    """Whether the noise is all tones: its distant past foretells it."""
    if noise.ndim > 1:
        return all(is_tonal(each, rate_hz) for each in noise if each.any())
    past = Regressor(noise, range(round(_FORETOLD_S[0] * rate_hz), round(_FORETOLD_S[1] * rate_hz)))
    weights = (np.arange(len(noise)) >= past.lags.stop).astype(float)
    (taps,) = fit(noise, [past], weights)
    return power(weights * (noise - predict(past, taps))) < _TONAL * power(noise)
