"""What calibration finds, and how it is worked out from a stretch of probing."""

from dataclasses import dataclass

import numpy as np

from anc_app.control.actuator import Signals
from anc_app.control.identify import Regressor, calm_weights, fit, predict, trimmed
from anc_app.control.paths import aligned, arrival_s, resample_path
from anc_app.control.rates import Rates
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db

LEAST_FIT_DB = 5.0
_PATH_BEFORE_S, _PATH_AFTER_S = 0.03, 0.25  # of the secondary path, around its strongest arrival
# The reference looks ahead too, for rigs in which the error microphone hears the noise first.
REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S = 0.015, 0.25
_HELD_OUT_S = 0.6, 0.3  # the end of the probing, which the fit never sees; less when only a delay is sought


@dataclass(frozen=True)
class Calibration:
    """The secondary path, as measured in one stream."""

    secondary: Samples  # at `rate_hz`, from drive to error, with the round trip and the engine's filters
    rate_hz: float
    latency_ms: float  # the card's round trip, and the sound's way from speaker to error microphone
    fit_db: float  # by how much the path lowers what the reference leaves, on held-out samples
    probe_dbfs: float


def measure(heard: Signals, echo_lag: int, rates: Rates, saved: Calibration | None = None) -> Calibration:
    """Fits the secondary path. With `saved`, only its delay and its gain are taken from `heard`."""
    rate_hz, count = rates.control_hz, len(heard.error)
    before, after, ahead, behind = (
        round(s * rate_hz) for s in (_PATH_BEFORE_S, _PATH_AFTER_S, REFERENCE_AHEAD_S, _REFERENCE_BEHIND_S)
    )
    probe = Regressor(heard.drive, range(max(0, echo_lag - before), echo_lag + after))
    reference = Regressor(heard.reference, range(-ahead, behind))
    split = count - round(_HELD_OUT_S[saved is not None] * rate_hz)
    seen, held_out = slice(max(behind, probe.lags.stop), split), slice(split, count - ahead)

    weights = np.zeros(count)
    residual = heard.error
    for _ in range(2):  # the first pass shows where the bangs are
        weights[seen] = calm_weights(residual[seen], rate_hz)
        path, noise_path = fit(heard.error, [probe, reference], weights)
        without_noise = heard.error - predict(reference, noise_path)
        residual = without_noise - predict(probe, path)

    tap_variance = (weights @ residual**2 / weights.sum()) / (weights @ np.roll(heard.drive, echo_lag) ** 2)
    secondary = np.pad(trimmed(path, float(tap_variance)), (probe.lags.start, 0))
    if saved is not None:
        secondary = aligned(resample_path(saved.secondary, saved.rate_hz, rate_hz), secondary)

    left = (without_noise - predict(Regressor(heard.drive, range(len(secondary))), secondary))[held_out]
    calm = calm_weights(left, rate_hz)
    own_delay_s = arrival_s(rates.as_controlled(np.ones(1)), rate_hz)
    return Calibration(
        secondary=secondary,
        rate_hz=rate_hz,
        latency_ms=1000 * max(0.0, arrival_s(secondary + TINY_POWER, rate_hz) - own_delay_s),
        fit_db=ratio_db(float(calm @ without_noise[held_out] ** 2), float(calm @ left**2)),
        probe_dbfs=ratio_db(power(heard.drive[split - echo_lag : count - echo_lag])),
    )
