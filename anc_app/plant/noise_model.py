"""A rough model of the noise. It explains the noise away, so that a soft probe can be heard under it."""

from dataclasses import dataclass

import numpy as np

from anc_app.dsp.least_squares import Regressor, fit, predict
from anc_app.dsp.robust import calm_power, calm_weights
from anc_app.numerics import Samples, only, power
from anc_app.plant.identification import REFERENCE_AHEAD_S
from anc_app.plant.probe import probe_shape
from anc_app.realtime.signals import Signals

_NOISE_PATH_S = 0.07
# Between the tones of a hum the path is free, and would amplify what the reference hears of the probe.
_RIDGE = 1e-3
# At the error microphone the probe aims this far above what the reference cannot explain of the noise,
# but is not much softer than the noise itself.
_ABOVE_UNEXPLAINED = 10 ** (20 / 10)
_SOFTEST = 10 ** (-6 / 10)


@dataclass(frozen=True)
class NoiseModel:
    path: Samples  # from the reference microphone to the error microphone
    lags: range
    wanted_power: float  # of the probe, at the error microphone
    most_power: float
    probe_shape: Samples

    @classmethod
    def fitted(cls, heard: Signals, rate_hz: float, least_power: float, most_share: float) -> "NoiseModel":
        """From a stretch with the speakers off."""
        lags = range(-round(REFERENCE_AHEAD_S * rate_hz), round(_NOISE_PATH_S * rate_hz))
        error, raw = only(heard.error), only(heard.raw_reference)
        reference = Regressor(raw, lags, _RIDGE * power(raw))
        rows, weights = slice(lags.stop, lags.start), np.zeros(heard.length)
        weights[rows] = calm_weights(error[rows], rate_hz)
        (path,) = fit(error, [reference], weights)
        unexplained = calm_power((error - predict(reference, path))[rows], rate_hz)
        softest, loudest = (calm_power(error, rate_hz) * share for share in (_SOFTEST, most_share))
        wanted = min(max(_ABOVE_UNEXPLAINED * unexplained, softest), loudest)
        shape = probe_shape(error * np.sqrt(calm_weights(error, rate_hz)), rate_hz)
        return cls(path, lags, max(wanted, least_power), loudest, shape)

    def unexplained(self, heard: Signals) -> Samples:
        return only(heard.error) - predict(Regressor(only(heard.raw_reference), self.lags), self.path)
