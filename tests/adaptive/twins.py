"""The baselines' equations in plain NumPy. Each twin is called with x and e, and returns the change of h."""

import numpy as np
from scipy import signal


def rls(taps, forgetting, loading):
    """By the normal equations, with no inverse kept."""
    matrix = loading * np.eye(taps)

    def change(x, e):
        matrix[:] = forgetting * matrix + np.outer(x, x)
        return np.linalg.solve(matrix, x) * e

    return change


def tbmcg(taps, c, forgetting, eta):
    matrix, (g, p) = np.zeros((taps, taps)), np.zeros((2, taps))

    def change(x, e):
        psi = max(0, 1 - (e / c) ** 2) ** 2
        matrix[:] = forgetting * matrix + psi * np.outer(x, x)
        move = p * eta * (p @ g) / (p @ matrix @ p) if p.any() else np.zeros(taps)
        new = forgetting * g - matrix @ move + psi * e * x
        p[:], g[:] = new + p * ((new - g) @ new / (g @ g) if g.any() else 0), new
        return move

    return change


def lmm(step, window, forgetting):
    squares, variance = [], 0.0

    def change(x, e):
        nonlocal variance
        keep = forgetting if len(squares) >= window else 0
        squares.append(e * e)
        variance = keep * variance + 1.483 * (1 + 5 / (window - 1)) * (1 - keep) * np.median(
            squares[-window:]
        )
        first, second, third = np.sqrt(variance) * np.array([1.96, 2.24, 2.576])
        return step * np.sign(e) * np.interp(abs(e), [0, first, second, third], [0, first, first, 0]) * x

    return change


def nmcc(step, sigma):
    return lambda x, e: step * e * np.exp(-e * e / (2 * sigma**2)) * x / (x @ x)


def nlms(step, floor):
    return lambda x, e: step * e * x / (x @ x + floor)


def robust_lms(step, sigma):
    return lambda x, e: step * e / (e * e + 2 * sigma**2) * x


def log_lms(step):
    return lambda x, e: step * np.sign(e) * np.log(max(abs(e), 1)) / max(abs(e), 1) * x


def identify(change, taps, x, d):
    h, window, errors = np.zeros(taps), np.zeros(taps), []
    for sample, desired in zip(x, d, strict=True):
        window = np.append(sample, window[:-1])
        errors.append(desired - h @ window)
        h = h + change(window, errors[-1])
    return h, np.array(errors)


def impulsive_system(taps, samples, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.standard_normal(taps)
    x = signal.lfilter([1], [1, -0.5], rng.standard_normal(samples))
    return true, x, signal.lfilter(true, 1, x) + 0.3 * rng.standard_t(1.5, samples)
