"""Block TbMCG: the cost of the per-sample recursion, for filters too long to keep R.

    J(h) = Σ λ^age · ρ(d − hᵀx) + ε‖h‖²          ρ is Tukey's biweight, and ε the loading

Every so often, each sample that is still held gets its ψ anew, and a few steps of preconditioned conjugate
gradient go toward the minimum of the weighted squares. Products with R go through FFTs, so a sample costs
about log L, not L².

A segment that leaves the history stays in the cost as a quadratic about the weights of that moment: its
gradient is exact, and its curvature is the Toeplitz matrix of its spectrum. So any λ holds, 1 included.
"""

import numpy as np
from scipy import fft

from anc_app.adaptive.history import History, Spectrum
from anc_app.adaptive.rule import UpdateParameters
from anc_app.dsp.spectra import Whitener
from anc_app.numerics import Samples

_STEPS = 3
_EVERY_FILTERS = 0.3  # samples between rounds, in filter lengths; fewer while a short history is cheap
_FEWEST_BETWEEN = 320  # or the calls into NumPy would cost more than the arithmetic
_SAMPLES_PER_TAP = 2.5  # a tap stays zero until there are samples to fix it, or it would fit them too well


class BlockRule:
    """Reads `c`, `forgetting`, `eta`, `added_loading` and `weight`. With an infinite c it is plain CG."""

    def __init__(self, taps: int) -> None:
        self.weights: Samples = np.zeros(taps)
        self.loading = 0.0
        self._history = History(taps)
        self._size = self._history.size
        # The rest of the cost is hᵀTh/2 − θᵀh, with T given by its spectrum.
        self._toeplitz: Samples = np.zeros(self._size // 2 + 1)
        self._penalty: Samples = np.zeros(self._size // 2 + 1)
        self._theta: Samples = np.zeros(taps)
        self.samples_a_round = max(round(_EVERY_FILTERS * taps), _FEWEST_BETWEEN)
        self._seen = self._unsolved = 0

    def advance(self, x: Samples, d: Samples, update: UpdateParameters) -> Samples:
        errors = d - np.convolve(x, self.weights, "valid")
        taken = 0
        while taken < len(d):
            taken += self._take(x[taken:], d[taken:], update)
        self._seen += len(d)
        self._unsolved += len(d)
        if self._unsolved >= self.samples_a_round * self._history.share_used:
            # As far as the recursion would go in so many samples, with a share η at each.
            self.weights += (1 - (1 - update.eta) ** self._unsolved) * self._way_to_minimum()
            self._unsolved = 0
        return errors

    def penalise(self, spectrum: Samples) -> None:
        lags = fft.irfft(spectrum)[: len(self.weights)]
        self._penalty = 2 * fft.rfft(lags, self._size).real - lags[0]

    def _take(self, x: Samples, d: Samples, update: UpdateParameters) -> int:
        """Stores as many samples as fit into one segment, and returns their number."""
        history = self._history
        if not history.room_for(x):
            if (rows := history.due_to_go) is not None:
                now = self._spectrum(self.weights)
                slope = history.slope(now, rows)
                self._toeplitz += slope.power
                self._theta += self._taps(slope.gradient + slope.power * now)
            history.begin(x)
        count = min(len(d), history.room_for(x))
        decay, ages = update.forgetting**count, update.forgetting ** np.arange(count - 1.0, -1, -1)
        history.forget(decay)
        self._toeplitz *= decay
        self._theta *= decay
        self.loading = decay * self.loading + update.added_loading * float(ages.sum())
        history.add(x, d[:count], update.weight * ages, update.c)
        return count

    def _way_to_minimum(self) -> Samples:
        history, rest, now = (
            self._history,
            self._toeplitz + self._penalty + self.loading,
            self._spectrum(self.weights),
        )
        slope = history.slope(now, history.in_use)
        g = self._theta + self._taps(slope.gradient - rest * now)
        free = min(len(g), 1 + int(self._seen / _SAMPLES_PER_TAP))
        whiten = Whitener(self._taps(slope.power + rest), free)
        move, p, last = np.zeros_like(g), np.zeros_like(g), 1.0
        for _ in range(_STEPS):
            z = whiten(g)
            gz = float(g @ z)
            p, last = z + gz / last * p, gz
            direction = self._spectrum(p)
            rp = self._taps(history.product(slope.psi, direction) + rest * direction)
            if not (gz > 0 and (prp := p @ rp) > 0):
                break
            move += gz / prp * p
            g -= gz / prp * rp
        return move

    def _spectrum(self, taps: Samples) -> Spectrum:
        return fft.rfft(taps.astype(np.float32), self._size)

    def _taps(self, spectrum: Spectrum | Samples) -> Samples:
        return fft.irfft(spectrum, self._size)[: len(self.weights)]
