"""Fits each error microphone to the probes and the references together.

    e ≈ Ŝ∗probe + P̂∗reference

P̂ explains the noise away, so the noise can stay on and the probe can be soft. Ŝ is neither
whitened nor regularised, either of which would bias Ŝ at the noise's own frequencies.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anc_app.dsp.impulse_responses import worthwhile
from anc_app.dsp.least_squares import Regressor, fit, predict_each
from anc_app.dsp.robust import calm_weights
from anc_app.dsp.shrinkage import shrunk, tap_variance, whitened
from anc_app.numerics import Samples, padded, powers, trimmed

_PATH_BEFORE_S, _PATH_AFTER_S = 0.03, 0.25  # of the secondary path, around its strongest arrival
# The reference looks ahead too, for rigs in which the error microphone hears the noise first.
REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S = 0.025, 0.25
_ALL_BEHIND_S = 0.75  # many references share this, or they would use up the samples
# Between tones the reference holds only what is left of the probe, and P̂ would compete with Ŝ for that.
TONAL_RIDGE = 0.03


class PathFit(NamedTuple):
    lags: range
    paths: Samples  # (error microphone, speaker, lag)
    variance: Samples  # of one tap of each, by frequency
    noise_paths: Samples  # (error microphone, reference, lag)
    noise: Samples  # what the references explain of each error microphone
    residual: Samples  # what neither they nor the probes do
    seen: slice  # the samples that were fitted

    @property
    def unknowns(self) -> int:
        """For each error microphone."""
        return self.paths[0].size + self.noise_paths[0].size

    def cleaned(self, rate_hz: float) -> tuple[Samples, Samples]:
        """The paths from time zero, without what is more noise than path, and their uncertainty."""
        paths, doubts = np.zeros_like(self.paths), np.zeros_like(self.variance)
        for pair in np.ndindex(paths.shape[:2]):
            kept = worthwhile(whitened(self.paths[pair], self.variance[pair]))
            path, doubts[pair] = shrunk(self.paths[pair], self.variance[pair], rate_hz)
            paths[pair][kept] = path[kept]
        return trimmed(padded(paths, self.lags.start)), doubts


def fit_paths(
    probe: Samples,
    reference: Samples,
    error: Samples,
    echo_lags: Sequence[int],
    stop: int,
    rate_hz: float,
    last: PathFit | None,
    ridge: float,
) -> PathFit:
    """Fits the samples before `stop`. The `last` fit shows where the bangs are, and is the start.

    `ridge` is that of the noise's paths, as a share of each reference's power.
    """
    behind_s = min(_REFERENCE_BEHIND_S, _ALL_BEHIND_S / len(reference))
    before, after, ahead, behind = (
        round(s * rate_hz) for s in (_PATH_BEFORE_S, _PATH_AFTER_S, REFERENCE_AHEAD_S, behind_s)
    )
    played = Regressor(probe, range(max(0, min(echo_lags) - before), max(echo_lags) + after))
    source = Regressor(reference, range(-ahead, behind), ridge * powers(reference))
    seen, weights = slice(max(behind, played.lags.stop), stop), np.zeros(error.shape)
    weights[:, seen] = calm_weights((error if last is None else last.residual)[:, seen], rate_hz)
    fits = [
        fit(error[m], [played, source], weights[m], start=last and [last.paths[m], last.noise_paths[m]])
        for m in range(len(error))
    ]
    paths, noise_paths = map(np.array, zip(*fits, strict=True))
    noise = predict_each(source, noise_paths)
    residual, count = error - noise - predict_each(played, paths), weights.sum(axis=1)
    freedoms = np.maximum(count - paths[0].size - noise_paths[0].size, 0.1 * count)
    arriving = np.roll(probe, max(echo_lags), axis=1)[:, seen]
    variance = [
        tap_variance(root * arriving, root * left, freedom)
        for root, left, freedom in zip(np.sqrt(weights[:, seen]), residual[:, seen], freedoms, strict=True)
    ]
    return PathFit(played.lags, paths, np.array(variance), noise_paths, noise, residual, seen)
