"""The two recursions that keep an L×L matrix: TbMCG and RLS.

Both spend their time in the same pass over the matrix, so neither has the better implementation.

TbMCG is from Lu, Yu, de Lamare and Yang, "Conjugate Gradient Adaptive Learning with Tukey's Biweight
M-Estimate", arXiv 2203.10205. The paper's last equation steps along the new direction p. This steps along
the direction that δ was computed for, which keeps g = θ − Rh true at any η.
"""

import math

import numpy as np

from anc_app.adaptive.rule import Knobs, SampleRule, State
from anc_app.numerics import Samples, kernel

_ROWS = 4  # rows of R that are updated together, sharing their loads of x and p
_SMALLEST_SCALE = 1e-30
_SCALE, _LOADING, _PENDING, _CLOCK = range(4)  # where the scalars of a state are kept
_LOAD_EVERY = 4  # RLS spends one more pass on its loading, once in so many samples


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
def _error(desired: float, h: Samples, window: Samples, x: Samples) -> float:
    """e = d − hᵀx, while the window is copied to the padded x."""
    e = desired
    for i in range(len(window)):
        x[i] = window[i]
        e -= h[i] * x[i]
    return e


@kernel
def _tbmcg(state: State, newest_first: Samples, d: Samples, knobs: Knobs, errors: Samples) -> None:
    """Runs TbMCG over a block.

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
    q, vectors, scalars = state
    scale, loading = scalars[_SCALE], scalars[_LOADING]
    c, forgetting, eta, added_loading = knobs.c, knobs.forgetting, knobs.eta, knobs.added_loading
    h, g, p, x, rp = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    count = len(d)
    taps = len(newest_first) - count + 1
    for n in range(count):
        e = errors[n] = _error(d[n], h, newest_first[count - 1 - n :][:taps], x)
        psi = (1.0 - (e / c) ** 2) ** 2 if abs(e) < c else 0.0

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
    scalars[_SCALE], scalars[_LOADING] = scale, loading


@kernel
def _observe(state: State, e: float, weight: float) -> None:
    """R += weight·xxᵀ, with the step of h that goes with it.

    P's update is left pending, and is made in the pass that the next observation needs for Px.
    """
    q, vectors, scalars = state
    h, k, x, qx = vectors[0], vectors[1], vectors[2], vectors[3]
    _update_and_multiply(q, scalars[_PENDING], k, x, qx)
    xqx = 0.0
    for i in range(len(x)):
        xqx += x[i] * qx[i]
    gain = weight / (scalars[_SCALE] + weight * xqx)
    for i in range(len(x)):
        k[i] = qx[i]
        h[i] += gain * e * qx[i]
    scalars[_PENDING] = -gain


@kernel
def _mirror(q: Samples, padded: int) -> None:
    """Copies the lower half of each block on the diagonal to its upper half."""
    start = 0
    for i in range(0, padded, _ROWS):
        width = i + _ROWS
        for row in range(1, _ROWS):
            for column in range(row):
                q[start + column * width + i + row] = q[start + row * width + i + column]
        start += _ROWS * width


@kernel
def _rls(state: State, newest_first: Samples, d: Samples, knobs: Knobs, errors: Samples) -> None:
    """Runs RLS over a block.

        e = d − hᵀx
        k = Px / (λ + xᵀPx)
        h = h + ke
        P = (P − kxᵀP) / λ

    P = R⁻¹ is kept as Q / scale. It must stay exactly symmetric: any difference that rounding leaves grows
    by 1/λ a sample, until the filter blows up.

    An inverse cannot take R += εI in one step. So the taps take turns to be observed as zero, each with
    the weight that brings its own loading up to date.
    """
    q, vectors, scalars = state
    h, x, loaded = vectors[0], vectors[2], vectors[4]  # `loaded` is in units of the scale
    count = len(d)
    taps = len(newest_first) - count + 1
    for n in range(count):
        e = errors[n] = _error(d[n], h, newest_first[count - 1 - n :][:taps], x)

        scale = scalars[_SCALE] * knobs.forgetting
        if scale < _SMALLEST_SCALE:
            for i in range(len(q)):
                q[i] /= scale
            for i in range(taps):
                loaded[i] *= scale
            scalars[_PENDING] /= scale
            scale = 1.0
        scalars[_SCALE] = scale
        scalars[_LOADING] = knobs.forgetting * scalars[_LOADING] + knobs.added_loading
        _observe(state, e, 1.0)

        scalars[_CLOCK] = (scalars[_CLOCK] + 1) % (_LOAD_EVERY * taps)
        tap, wait = divmod(int(scalars[_CLOCK]), _LOAD_EVERY)
        if wait != 0:
            continue
        _mirror(q, len(x))
        if knobs.added_loading != 0.0:
            x[:] = 0.0
            x[tap] = 1.0
            _observe(state, -h[tap], scalars[_LOADING] - scale * loaded[tap])
            loaded[tap] = scalars[_LOADING] / scale


def _empty_state(taps: int) -> State:
    padded = math.ceil(taps / _ROWS) * _ROWS
    return np.zeros(padded * (padded + _ROWS) // 2), np.zeros((5, padded)), np.array([1.0, 0.0, 0.0, 0.0])


class TbmcgRule(SampleRule):
    """Reads `c`, `forgetting`, `eta` and `added_loading`. With an infinite c it is plain CG."""

    def __init__(self, taps: int) -> None:
        state = _empty_state(taps)
        super().__init__(_tbmcg, state, state[1][0, :taps])

    @property
    def loading(self) -> float:
        return float(self.state[2][_LOADING])


class RlsRule(SampleRule):
    """Reads `forgetting` and `added_loading`."""

    def __init__(self, taps: int, loading: float = 0.0) -> None:
        """R starts as loading·I. With none given here, the first block must add some."""
        state = _empty_state(taps)
        super().__init__(_rls, state, state[1][0, :taps])
        if loading:
            self._start(loading)

    @property
    def loading(self) -> float:
        return float(self.state[2][_LOADING])

    def advance(self, x: Samples, d: Samples, knobs: Knobs) -> Samples:
        if not self.state[1][4, 0]:
            self._start(knobs.added_loading * len(d))
            knobs = knobs._replace(added_loading=0.0)
        return super().advance(x, d, knobs)

    def _start(self, loading: float) -> None:
        q, vectors, scalars = self.state
        band, row = np.divmod(np.arange(len(self.weights)), _ROWS)
        band_start = _ROWS * _ROWS * band * (band + 1) // 2
        q[band_start + row * _ROWS * (band + 1) + _ROWS * band + row] = 1 / loading
        vectors[4] = scalars[_LOADING] = loading
