"""Tells a lasting change of the paths from a passing sound.

Both raise the error. But after a change, other weights would lower it again, also on samples that they
were not fitted to. No weights can do that for a voice or a bang.
"""

import math
from collections import deque

import numpy as np

from anc_app.control.gate import RegressionBlock
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.least_squares import Regressor, held_out_gain
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import Samples

_SHORTEST_S, _SAMPLES_PER_TAP = 0.24, 3
_RAISED_SHARE = 0.8  # of the hops
_GAIN, _ROUTINE_GAIN = 10 ** (4 / 10), 10 ** (7 / 10)


class ChangeDetector:
    def __init__(self, taps: int, hop: int) -> None:
        self._hops = max(round(_SHORTEST_S / HOP_S), math.ceil(_SAMPLES_PER_TAP * taps / hop))
        self._raised: deque[bool] = deque(maxlen=self._hops)
        self._since_test = 0
        self.blocks: deque[RegressionBlock] = deque(maxlen=self._hops)

    def interrupt(self) -> None:
        """A hop was not learned from, so the ones before it do not join up with the next."""
        self._raised.clear()
        self.blocks.clear()

    def changed(self, block: RegressionBlock, raised: bool, weights: Samples, *, held_back: bool) -> bool:
        """If so, `blocks` holds the hops to learn anew from.

        `held_back` says that the weights are kept from their best on purpose, so others always do better.
        """
        self.blocks.append(block)
        self._raised.append(raised)
        self._since_test += 1
        if len(self._raised) < self._hops:
            return False
        alarmed = self._raised[0] and sum(self._raised) >= _RAISED_SHARE * self._hops
        # Weights can be stale with no rise of the error, as when a voice at the reference has ceased.
        if self._since_test < (self._hops / 2 if alarmed else 2 * self._hops):
            return False
        self._since_test = 0
        if held_back and not alarmed:
            return False
        return self._gain_of_other_weights(weights) > (_GAIN if alarmed else _ROUTINE_GAIN)

    def _gain_of_other_weights(self, weights: Samples) -> float:
        past = len(weights) - 1
        inputs = np.concatenate([self.blocks[0].inputs[:past], *(each.inputs[past:] for each in self.blocks)])
        desired = np.concatenate([np.zeros(past), *(each.desired for each in self.blocks)])
        return held_out_gain(desired - apply_fir(weights, inputs), Regressor(inputs, range(len(weights))))
