"""Weighted least squares fits of FIR filters, by preconditioned conjugate gradient."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from scipy import fft
from scipy.sparse.linalg import LinearOperator, cg

from anc_app.dsp.spectra import Whitener, power_spectrum, taper
from anc_app.numerics import TINY_POWER, Samples, power

REGULAR = 3e-5  # this share of a regressor's energy, on the diagonal, keeps a fit regular on tones
_LEAST_REGULAR, _REGULAR_PER_LEFT = 7e-7, 3e-3
_STEPS = 30  # of preconditioned conjugate gradient
_ROUGH_STEPS, _ROUGH_RIDGE = 8, 1e-3
_DEEPEST = 1e-7  # of a spectrum, beside its mean


def regular_for(left: float) -> float:
    """`REGULAR`, or less where it would cap a fit that leaves only this share of its target's power."""
    return min(max(_REGULAR_PER_LEFT * left, _LEAST_REGULAR), REGULAR)


@dataclass(frozen=True)
class Regressor:
    """A signal, and the lags at which it may explain the target. A negative lag looks ahead."""

    samples: Samples
    lags: range
    ridge: float = 0.0  # the power of a white noise that is imagined in it, which keeps the taps small
    penalty: Samples | None = None  # the spectrum of another such noise, on a grid for twice the lags or more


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
        parts = zip(np.split(taps, splits[:-1]), regressors, strict=True)
        penalties = np.concatenate([_penalised(part, regressor.penalty) for part, regressor in parts])
        return correlate(fft.irfft(total, size)) + ridges * taps + weights.sum() * penalties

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


def _penalised(taps: Samples, penalty: Samples | None) -> Samples:
    if penalty is None:
        return np.zeros(len(taps))
    return fft.irfft(penalty * fft.rfft(taps, 2 * (len(penalty) - 1)))[: len(taps)]


def _whitener(regressor: Regressor) -> Whitener:
    samples, taps = regressor.samples, len(regressor.lags)
    size = fft.next_fast_len(len(samples) + taps, real=True)
    lags = fft.irfft(power_spectrum(samples * taper(len(samples)), size), size) / len(samples)
    lags[0] += regressor.ridge + _DEEPEST * lags[0]
    if regressor.penalty is not None:
        lags[:taps] += fft.irfft(regressor.penalty)[:taps]
    return Whitener(lags, taps)


def predict(regressor: Regressor, taps: Samples) -> Samples:
    """The regressor through its filter, in step with the target."""
    first, count = regressor.lags.start, len(regressor.samples)
    whole = np.pad(scipy.signal.oaconvolve(regressor.samples, taps), (max(first, 0), max(-first, 0)))
    return whole[max(-first, 0) :][:count]


def held_out_gain(target: Samples, regressor: Regressor, pieces: int = 1) -> float:
    """By what factor a rough fit lowers the target's power in each piece's last quarter, unseen by it."""
    start, stop = max(0, regressor.lags.stop - 1), len(target) + min(0, regressor.lags.start)
    seen, held_out = np.zeros((2, len(target)))
    held_out[start:stop] = np.arange(stop - start) * 4 * pieces // (stop - start) % 4 == 3
    seen[start:stop] = 1 - held_out[start:stop]
    rough = replace(regressor, ridge=_ROUGH_RIDGE * power(regressor.samples))
    (taps,) = fit(target, [rough], seen, _ROUGH_STEPS)
    return power(held_out * target) / (power(held_out * (target - predict(regressor, taps))) + TINY_POWER)
