"""The best fixed filter under the controller's own constraints, taken on one after another."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy import fft

from anc_app.control.penalty import MOST_LOOP_GAIN
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.hearing import Heard, third_of, thirds
from anc_app.dsp.least_squares import Regressor, fit
from anc_app.dsp.spectra import density, power_gains, regridded
from anc_app.numerics import Samples, power

_ROUNDS, _STEPS = 8, 12
_MET, _FELT = 1.25, 0.01  # an excess of 1 dB
_STRIDE = 0.75  # of the excess, in dB. One would be twice too far if no other band pulled against it.
_EFFORTS = 10 ** np.arange(-4.5, 1.0, 0.5)  # the range of the penalty's ρ
_CLIPPING_COSTS = 1.1
_SHORTEST_GRID = 512


class Constraints(NamedTuple):
    limit: float
    rebound_db: float
    feedback_doubt: Samples | None = None  # that path's uncertainty, by frequency


class ConstrainedFilter:
    """Each method lowers `taps` only if its constraint is broken, and keeps those that came before."""

    def __init__(
        self,
        reference: Samples,
        noise: Samples,
        secondary: Samples,
        weights: Samples,
        free: Regressor,
        taps: Samples,
    ) -> None:
        """`taps` is the fit of `noise` to `free`, with these `weights` on the samples."""
        self._reference, self._noise, self._secondary = reference, noise, secondary
        self._weights, self._free, self.taps = weights, free, taps
        self._size = 2 * fft.next_fast_len(max(len(taps), _SHORTEST_GRID // 2), real=True)
        self._spectrum = regridded(density(reference), self._size // 2 + 1)
        self._effort, self._mu, self._limit = 0.0, np.zeros(len(self._spectrum)), np.inf

    @property
    def drive(self) -> Samples:
        return apply_fir(self.taps, self._reference).clip(-self._limit, self._limit)

    @property
    def left(self) -> Samples:
        return self._noise - apply_fir(self._secondary, self.drive)

    def within_limit(self, limit: float) -> None:
        """Takes the price of the drive that leaves least once the limiter has had its share."""
        free, self._limit = self._cost(), limit
        best = self._cost(), 0.0, self.taps
        if best[0] < _CLIPPING_COSTS * free:
            return
        for self._effort in _EFFORTS:
            self._refit()
            best = min(best, (self._cost(), self._effort, self.taps), key=lambda each: each[0])
            if np.abs(self.drive[self._weights > 0]).max() < limit:
                break
        _, self._effort, self.taps = best

    def within_loop_gain(self, feedback_doubt: Samples) -> None:
        doubt = regridded(feedback_doubt, len(self._mu)) / MOST_LOOP_GAIN**2
        self._meet(
            lambda: scipy.ndimage.maximum_filter1d(power_gains(self.taps, self._size) * doubt, 3) ** 0.7
        )

    def within_rebound(self, rebound_db: float, rate_hz: float) -> None:
        bands, root = third_of(fft.rfftfreq(self._size, 1 / rate_hz)), np.sqrt(self._weights)
        before = thirds(root * self._noise, rate_hz)
        self._meet(lambda: Heard(before, thirds(root * self.left, rate_hz)).excess(rebound_db)[bands])

    def _meet(self, excess: Callable[[], Samples]) -> None:
        earlier, own = self._mu, np.zeros(len(self._mu))
        for _ in range(_ROUNDS):
            now = excess()
            if now.max() < _MET and np.all(own[now < 1 / _MET**2] < _FELT):
                return
            own = np.maximum(0, (1 + own) * np.maximum(now, 0.4) ** _STRIDE - 1)
            self._mu = earlier + own
            self._refit()

    def _refit(self) -> None:
        gain, gains = float(self._secondary @ self._secondary), power_gains(self._secondary, self._size)
        penalty = (self._effort * gain + self._mu * gains) * self._spectrum + self._mu * self._free.ridge
        (self.taps,) = fit(
            self._noise, [replace(self._free, penalty=penalty)], self._weights, _STEPS, [self.taps]
        )

    def _cost(self) -> float:
        return power(np.sqrt(self._weights) * self.left)
