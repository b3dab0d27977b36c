"""TbMCG: conjugate gradient adaptive filtering with Tukey's biweight.

Lu, Yu, de Lamare and Yang, "Conjugate Gradient Adaptive Learning with Tukey's Biweight M-Estimate",
arXiv 2203.10205. The paper's last equation steps along the new direction p. This steps along the
direction that δ was computed for, which keeps g = θ − Rh true at any η.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from anc_app.adaptive import MAX_TAPS
from anc_app.errors import InputError, check_range
from anc_app.numerics import Samples, kernel

_ROWS = 4  # rows of R that are updated together, sharing their loads of x and p
_SMALLEST_SCALE = 1e-30


@kernel
def _update_and_multiply(q: Samples, gain: float, x: Samples, p: Samples, product: Samples) -> None:
    """Q += gain·xxᵀ and product = Qp, in one pass over the lower triangle of Q.

    Q is packed in bands of four rows. Each band runs to the end of its 4×4 block on the diagonal.
    """
    product[:] = 0.0
    start = 0
    for i in range(0, len(x), _ROWS):
        width = i + _ROWS
        q0 = q[start : start + width]
        q1 = q[start + width : start + 2 * width]
        q2 = q[start + 2 * width : start + 3 * width]
        q3 = q[start + 3 * width : start + 4 * width]
        start += _ROWS * width
        x0, x1, x2, x3 = gain * x[i], gain * x[i + 1], gain * x[i + 2], gain * x[i + 3]
        p0, p1, p2, p3 = p[i], p[i + 1], p[i + 2], p[i + 3]
        s0 = s1 = s2 = s3 = 0.0
        for j in range(width):
            xj, pj = x[j], p[j]
            a0, a1, a2, a3 = q0[j] + x0 * xj, q1[j] + x1 * xj, q2[j] + x2 * xj, q3[j] + x3 * xj
            q0[j], q1[j], q2[j], q3[j] = a0, a1, a2, a3
            s0 += a0 * pj
            s1 += a1 * pj
            s2 += a2 * pj
            s3 += a3 * pj
            product[j] += a0 * p0 + a1 * p1 + a2 * p2 + a3 * p3
        # Assigned, not added: the loop has counted the diagonal block a second time, as columns.
        product[i], product[i + 1], product[i + 2], product[i + 3] = s0, s1, s2, s3


@kernel
def _recurse(
    q: Samples,
    vectors: Samples,
    scale: float,
    loading: float,
    newest_first: Samples,
    d: Samples,
    c: Samples,
    forgetting: float,
    eta: float,
    added_loading: float,
    errors: Samples,
) -> tuple[float, float]:
    """Runs the recursion over a block, and returns the new `scale` and `loading`.

        e  = d − hᵀx
        ψ  = (1 − (e/c)²)² if |e| ≤ c, else 0
        R  = λR + ψxxᵀ + εI
        δ  = η pᵀg / pᵀRp
        g′ = λg − δRp + ψex − εh
        h  = h + δp
        β  = (g′ − g)ᵀg′ / gᵀg
        p  = g′ + βp

    ε is `added_loading`, zero in the paper. R is kept as scale·Q + loading·I, so that neither λ nor ε
    costs a pass over the matrix. The vectors are padded with zeros to a whole number of bands.
    """
    h, g, p, x, rp = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    count = len(d)
    taps = len(newest_first) - count + 1
    for n in range(count):
        window = newest_first[count - 1 - n :]
        e = d[n]
        for i in range(taps):
            x[i] = window[i]
            e -= h[i] * x[i]
        errors[n] = e
        psi = (1.0 - (e / c[n]) ** 2) ** 2 if abs(e) < c[n] else 0.0

        scale *= forgetting
        loading = forgetting * loading + added_loading
        if scale < _SMALLEST_SCALE:
            for i in range(len(q)):
                q[i] *= scale
            scale = 1.0
        _update_and_multiply(q, psi / scale, x, p, rp)

        pg = prp = gg = 0.0
        for i in range(taps):
            rp[i] = scale * rp[i] + loading * p[i]
            pg += p[i] * g[i]
            prp += p[i] * rp[i]
            gg += g[i] * g[i]
        delta = eta * pg / prp if prp != 0.0 else 0.0

        turn = 0.0
        for i in range(taps):
            new = forgetting * g[i] - delta * rp[i] + psi * e * x[i] - added_loading * h[i]
            turn += (new - g[i]) * new
            g[i] = new
            h[i] += delta * p[i]
        beta = turn / gg if gg != 0.0 else 0.0
        for i in range(taps):
            p[i] = g[i] + beta * p[i]
    return scale, loading


class Recursion:
    """The state of TbMCG, advanced a block at a time. It trusts its caller's arguments."""

    def __init__(self, taps: int) -> None:
        padded = math.ceil(taps / _ROWS) * _ROWS
        self._q = np.zeros(padded * (padded + _ROWS) // 2)
        self._vectors = np.zeros((5, padded))
        self._scale = 1.0
        self.loading = 0.0
        self.weights = self._vectors[0, :taps]

    def advance(
        self, x: Samples, d: Samples, c: Samples, forgetting: float, eta: float, added_loading: float = 0.0
    ) -> Samples:
        """Returns the errors. `x` starts `taps - 1` samples before `d`, and `c` is as long as `d`."""
        errors = np.empty(len(d))
        self._scale, self.loading = _recurse(
            self._q, self._vectors, self._scale, self.loading, x[::-1].copy(), d, c,
            float(forgetting), float(eta), float(added_loading), errors,
        )  # fmt: skip
        return errors


class TbMCG:
    """An adaptive FIR filter that learns nearly as fast as RLS and ignores errors beyond `c`.

    Args:
        taps: the filter's length. Time per sample and memory grow with its square.
        c: Tukey's threshold, in the units of `d`. Infinity gives plain conjugate gradient.
        forgetting: λ, above 0 and at most 1. The memory is about 1 / (1 − λ) samples.
        eta: η, the share of a full conjugate gradient step that each sample takes.
    """

    def __init__(self, *, taps: int, c: float, forgetting: float = 0.999, eta: float = 0.6) -> None:
        if not isinstance(taps, int | np.integer):
            raise InputError(f"taps is {taps!r}. Give a whole number.")
        check_range("taps", taps, 1, MAX_TAPS)
        check_range("c", c, 0, math.inf, above=True)
        check_range("forgetting", forgetting, 0, 1, above=True)
        check_range("eta", eta, 0, 1, above=True)
        self._c, self._forgetting, self._eta = float(c), forgetting, eta
        self._recursion = Recursion(taps)
        self._past: Samples = np.zeros(taps - 1)

    @property
    def weights(self) -> Samples:
        """A copy of h. Its first element multiplies the newest input."""
        return self._recursion.weights.copy()

    def process(self, x: ArrayLike, d: ArrayLike) -> Samples:
        """Learns to predict `d` from `x`, and returns the error that it made at each sample.

        Both are 1-D, real, finite and equally long; if not, ValueError is raised and nothing is learned.
        The state carries over between calls. The GIL is released while the filter works.
        """
        inputs, desired = _checked("x", x), _checked("d", d)
        if len(inputs) != len(desired):
            raise InputError(f"x has {len(inputs)} samples and d has {len(desired)}. Give equal lengths.")
        extended = np.concatenate([self._past, inputs])
        self._past = extended[len(inputs) :].copy()
        c = np.full(len(desired), self._c)
        return self._recursion.advance(extended, desired, c, self._forgetting, self._eta)


def _checked(name: str, values: ArrayLike) -> Samples:
    if np.iscomplexobj(values):
        raise InputError(f"{name} is complex. Give real samples.")
    samples = np.array(values, dtype=np.float64)
    if samples.ndim != 1:
        raise InputError(f"{name} has the shape {samples.shape}. Give a 1-D array.")
    if not np.isfinite(samples).all():
        raise InputError(f"{name} holds NaN or infinity. Give finite samples.")
    return samples
