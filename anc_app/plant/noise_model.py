"""A rough model of the noise. It explains the noise away, so that a soft probe can be heard under it."""

from dataclasses import dataclass

import numpy as np

from anc_app.dsp.least_squares import Regressor, fit, predict_each
from anc_app.dsp.robust import calm_power, calm_weights
from anc_app.dsp.tones import unpredictable_share
from anc_app.numerics import Samples, powers
from anc_app.plant.path_fit import REFERENCE_AHEAD_S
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
    references: tuple[int, ...]  # those that can be used
    paths: Samples  # (error microphone, reference, lag)
    lags: range
    wanted_power: float  # of the probe, from all the speakers, at the mean error microphone
    most_power: float
    probe_shape: Samples

    @classmethod
    def fitted(
        cls,
        heard: Signals,
        references: tuple[int, ...],
        rate_hz: float,
        least_power: float,
        most_share: float,
    ) -> "NoiseModel":
        """From a stretch with the speakers off."""
        lags = range(-round(REFERENCE_AHEAD_S * rate_hz), round(_NOISE_PATH_S * rate_hz))
        error, raw = heard.error, heard.microphones[list(references)]
        reference = Regressor(raw, lags, _RIDGE * powers(raw))
        rows, weights = slice(lags.stop, lags.start), np.zeros(error.shape)
        weights[:, rows] = calm_weights(error[:, rows], rate_hz)
        paths, left = np.zeros((len(error), 0, len(lags))), error
        if references:
            paths = np.array(
                [fit(each, [reference], calm)[0] for each, calm in zip(error, weights, strict=True)]
            )
            left = error - predict_each(reference, paths)
        unexplained = calm_power(left[:, rows], rate_hz)
        if not references:  # tones will be whitened away
            unexplained *= max(unpredictable_share(each, rate_hz) for each in error)
        softest, loudest = (calm_power(error, rate_hz) * share for share in (_SOFTEST, most_share))
        wanted = min(max(_ABOVE_UNEXPLAINED * unexplained, softest), loudest)
        shape = probe_shape(error * np.sqrt(calm_weights(error, rate_hz)), rate_hz)
        return cls(references, paths, lags, max(wanted, least_power), loudest, shape)

    def unexplained(self, heard: Signals) -> Samples:
        reference = Regressor(heard.microphones[list(self.references)], self.lags)
        return heard.error - predict_each(reference, self.paths) if self.references else heard.error
