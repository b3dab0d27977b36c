"""Least squares fits of the error microphone to the probe and the reference together.

    e ≈ Ŝ∗probe + P̂∗reference

P̂ explains the noise away, so the noise can stay on and the probe can be soft. The fit is neither
whitened nor regularised, either of which would bias Ŝ at the noise's own frequencies.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from anc_app.adaptive.spectra import Whitener, power_spectrum, taper
from anc_app.numerics import TINY_POWER, Samples, power

_STEPS = 30  # of preconditioned conjugate gradient
_ROUGH_STEPS, _ROUGH_RIDGE = 8, 1e-3
_DEEPEST = 1e-7  # of a spectrum, beside its mean
_BANG_S = 0.02
_BANG_POWER = 2.0  # stretches that are more than this much above the median count for less


@dataclass(frozen=True)
class Regressor:
    """A signal, and the lags at which it may explain the target. A negative lag looks ahead."""

    samples: Samples
    lags: range
    ridge: float = 0.0  # the power of a white noise that is imagined in it, which keeps the taps small


def fit(
    target: Samples,
    regressors: list[Regressor],
    weights: Samples,
    steps: int = _STEPS,
    start: list[Samples] | None = None,
) -> list[Samples]:
    """One filter for each regressor, minimising the weighted squared error.

    The weights must be zero wherever a lag would reach outside the signals. Products go through FFTs,
    so thousands of taps need no matrix.
    """
    size = fft.next_fast_len(len(target), real=True)
    spectra = [fft.rfft(regressor.samples, size) for regressor in regressors]
    lags = [np.array(regressor.lags) for regressor in regressors]
    splits = np.cumsum([len(each) for each in lags])
    whiteners = [_whitener(regressor) for regressor in regressors]
    ridges = weights.sum() * np.concatenate([np.full(len(r.lags), r.ridge) for r in regressors])
    weights = np.pad(weights, (0, size - len(weights)))

    def correlate(samples: Samples) -> Samples:
        weighted = fft.rfft(weights * samples)
        return np.concatenate(
            [fft.irfft(weighted * x.conj(), size)[at] for x, at in zip(spectra, lags, strict=True)]
        )

    def normal(taps: Samples) -> Samples:
        total = np.zeros_like(spectra[0])
        for part, x, at in zip(np.split(taps, splits[:-1]), spectra, lags, strict=True):
            placed = np.zeros(size)
            placed[at] = part
            total += fft.rfft(placed) * x
        return correlate(fft.irfft(total, size)) + ridges * taps

    def precondition(taps: Samples) -> Samples:
        parts = zip(np.split(taps, splits[:-1]), whiteners, strict=True)
        return np.concatenate([whiten(part) for part, whiten in parts])

    shape = splits[-1], splits[-1]
    solution, _ = cg(
        LinearOperator(shape, normal, dtype=float),
        correlate(np.pad(target, (0, size - len(target)))),
        x0=None if start is None else np.concatenate(start),
        M=LinearOperator(shape, precondition, dtype=float),
        rtol=1e-9,
        maxiter=steps,
    )
    return np.split(solution, splits[:-1])


def _whitener(regressor: Regressor) -> Whitener:
    samples, taps = regressor.samples, len(regressor.lags)
    size = fft.next_fast_len(len(samples) + taps, real=True)
    lags = fft.irfft(power_spectrum(samples * taper(len(samples)), size), size) / len(samples)
    lags[0] += regressor.ridge + _DEEPEST * lags[0]
    return Whitener(lags, taps)


def predict(regressor: Regressor, taps: Samples) -> Samples:
    """The regressor through its filter, in step with the target."""
    first, count = regressor.lags.start, len(regressor.samples)
    whole = np.pad(scipy.signal.oaconvolve(regressor.samples, taps), (max(first, 0), max(-first, 0)))
    return whole[max(-first, 0) :][:count]


def through(path: Samples, samples: Samples) -> Samples:
    return predict(Regressor(samples, range(len(path))), path)


def held_out_gain(target: Samples, regressor: Regressor) -> float:
    """By what factor a rough fit lowers the target's power in its last quarter, which the fit never sees."""
    start, stop = max(0, regressor.lags.stop - 1), len(target) + min(0, regressor.lags.start)
    split = stop - (stop - start) // 4
    seen = np.zeros(len(target))
    seen[start:split] = 1
    rough = replace(regressor, ridge=_ROUGH_RIDGE * power(regressor.samples))
    (taps,) = fit(target, [rough], seen, _ROUGH_STEPS)
    return power(target[split:stop]) / (power((target - predict(regressor, taps))[split:stop]) + TINY_POWER)


def local_power(samples: Samples, rate_hz: float) -> Samples:
    return np.maximum(scipy.ndimage.uniform_filter1d(samples**2, round(_BANG_S * rate_hz)), TINY_POWER)


def calm_weights(residual: Samples, rate_hz: float) -> Samples:
    """One where the residual is ordinary, and less during a bang."""
    local = local_power(residual, rate_hz)
    return np.minimum(1.0, _BANG_POWER * np.median(local) / local)


def calm_power(samples: Samples, rate_hz: float) -> float:
    """The mean square, with little regard for bangs."""
    weights = calm_weights(samples, rate_hz)
    return power(samples * np.sqrt(weights / weights.mean()))


def trimmed(taps: Samples, noise_variance: float) -> Samples:
    """Zeroes the head and cuts the tail, where an estimate holds more noise than path."""
    worth = taps**2 - 2 * noise_variance
    peak = int(np.argmax(worth))
    start = peak - int(np.argmax(np.cumsum(worth[peak::-1])))
    stop = peak + int(np.argmax(np.cumsum(worth[peak:]))) + 1
    return np.pad(taps[start:stop], (start, 0))


@dataclass(frozen=True)
class Echo:
    """The probe, as found in what a microphone heard."""

    lag: int  # of the strongest arrival
    gain: float  # of power, for white noise


SURE = 6.0  # standard deviations; chance reaches this at one lag in 500 million


def find_echo(
    probe: Samples, heard: Samples, weights: Samples, lags: int, spread: int, sure: float = SURE
) -> Echo | None:
    """Looks for a white probe of any changing level. The path's energy lies within `spread` samples."""

    def correlate(a: Samples, b: Samples) -> Samples:
        return scipy.signal.correlate(a, b, method="fft")[len(b) - 1 :][:lags]

    match = correlate(weights * heard, probe)
    variance = correlate((weights * heard) ** 2, probe**2)
    energy = correlate(weights, probe**2)
    # Lags that the probe has hardly reached yet would give 0/0.
    usable = (energy > 1e-3 * energy.max()) & (variance > 1e-9 * variance.max() + TINY_POWER)
    surety = np.where(usable, match**2 / np.where(usable, variance, 1), 0)
    lag = int(np.argmax(surety))
    if surety[lag] < sure**2:
        return None
    near = np.flatnonzero(usable)
    near = near[(near > lag - spread // 4) & (near < lag + spread)]
    unbiased = (match[near] ** 2 - variance[near]) / energy[near] ** 2
    return Echo(lag, max(float(unbiased.sum()), float(match[lag] / energy[lag]) ** 2))
