"""A price on the drive, so that the speaker is not pushed where it can do little.

The cost becomes Σe² + ρ‖Ŝ‖²Σy². Control then gives up the frequencies at which the path's power gain
is below ρ times its mean. ρ starts at the model's own uncertainty, and rises while clipping by the
limiter costs far more than all the rest of the residual.
"""

import math

import numpy as np

from anc_app.adaptive.rule import Knobs, Rule
from anc_app.control.loading import gathered
from anc_app.control.rates import HOP_S
from anc_app.numerics import Samples

_NEGLIGIBLE, _DEAREST = 3e-5, 10.0
_RISE, _FALL = 10 ** (40 * HOP_S / 10), 10 ** (-2 * HOP_S / 10)  # 40 and 2 dB a second
_CLIPPING_DOMINATES = 5.0
_SHARE_OF_HOP = 8  # one sample in so many carries the price, which spares the learner's time


class Effort:
    def __init__(self, model_gain: float, model_error: float, hop: int) -> None:
        self._model_gain, self._floor, self._hop = model_gain, model_error, hop
        self._rng = np.random.default_rng(0)
        self._samples = self._charged = 0.0
        self.price = model_error

    def forget(self) -> None:
        self._samples = self._charged = 0.0

    def notice(self, limited: bool, heard_power: float, linear_power: float) -> None:
        """Takes the error as heard, and as it would have been without the limiter."""
        if limited and heard_power > _CLIPPING_DOMINATES * linear_power:
            self.price = min(max(self.price, _NEGLIGIBLE) * _RISE, _DEAREST)
        else:
            self.price = max(self.price * _FALL, self._floor)

    def charge(self, rule: Rule, reference: Samples, weight: float, knobs: Knobs) -> None:
        """Shows the rule a few samples of the plain reference, for which it should play nothing."""
        decay = knobs.forgetting**self._hop
        self._samples = decay * self._samples + weight * gathered(knobs.forgetting, self._hop)
        self._charged *= decay
        due = self.price * self._samples - self._charged
        if self.price < _NEGLIGIBLE or due <= 0:
            return
        self._charged += due
        count = self._hop // _SHARE_OF_HOP
        # At a random place, or a hum in step with the hops would always be met in the same phase.
        start = int(self._rng.integers(self._hop - count + 1))
        inputs = reference[start : start + len(rule.weights) - 1 + count]
        rule.advance(
            inputs * math.sqrt(self._model_gain * due / count), np.zeros(count), Knobs(eta=knobs.eta)
        )
