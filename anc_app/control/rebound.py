"""Finds the bands that the weights make louder. Least squares would gladly trade a rumble for a hiss."""

import math

import numpy as np

from anc_app.control.gate import RegressionBlock
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.hearing import THIRDS_HZ, Heard, thirds
from anc_app.dsp.rates import Rates
from anc_app.numerics import Samples

_HOPS, _LEAST_HOPS = 24, 9  # fewer would let chance pass for a rise
_FAR, _IDLE_CALLS = 0.6, 7  # far from the limit it looks seldom, since a look takes a millisecond


class ReboundMeter:
    """Tries the present weights on the last half second, so that it does not lag behind them."""

    def __init__(self, rates: Rates, taps: int) -> None:
        self._rates, self._past, self._hops = rates, taps - 1, 0
        self._inputs, self._desired = DelayLine(self._past + _HOPS * rates.hop), DelayLine(_HOPS * rates.hop)
        self._last, self._idle_calls = math.nan, 0
        self._excess: Samples = np.ones(len(THIRDS_HZ))

    def add(self, block: RegressionBlock) -> None:
        joins = self._hops and (not self._past or block.inputs[self._past - 1] == self._last)
        self._hops, self._last = min(self._hops + 1, _HOPS) if joins else 1, block.inputs[-1]
        self._inputs.add(block.inputs[self._past * bool(joins) :])
        self._desired.add(block.desired)

    def excess(self, weights: Samples, rebound_db: float) -> Samples:
        """For each third of an octave. It is one, which changes nothing, until there are hops enough."""
        if self._hops < _LEAST_HOPS:
            return np.ones(len(THIRDS_HZ))
        if self._idle_calls:
            self._idle_calls -= 1
            return self._excess
        count, rate_hz = self._hops * self._rates.hop, self._rates.control_hz
        before = self._desired.samples[-count:]
        after = before - apply_fir(weights, self._inputs.samples[-count - self._past :])[self._past :]
        self._excess = Heard(thirds(before, rate_hz), thirds(after, rate_hz)).excess(rebound_db)
        self._idle_calls = _IDLE_CALLS * bool(self._excess.max() < _FAR)
        return self._excess
