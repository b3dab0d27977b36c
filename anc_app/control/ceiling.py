"""A lower limit on the drive for its first moments, where there is reason to distrust it.

A howl can reach full scale faster than the guard can hear it. Under this ceiling it stays near the
noise's own level until the guard has had its say.
"""

import math

import numpy as np

from anc_app.control.identify import through
from anc_app.control.rates import HOP_S
from anc_app.control.scale import robust_variance
from anc_app.control.streams import Recent
from anc_app.numerics import Samples

_HOPS = 8
_HEADROOM, _CREST = 1.3, 3.5
_MOST_HALVINGS = 3
_RISE = 10 ** (6 * HOP_S / 20)  # 6 dB a second
_LOWEST = 1e-9


class Ceiling:
    def __init__(self, taps: int, hop: int) -> None:
        self._reference = Recent(taps + _HOPS * hop)
        self.level = math.inf

    @property
    def lately(self) -> float:
        """The level a few hops ago, which is what the drive now coming back was held to."""
        return self.level / _RISE**_HOPS

    def add(self, reference: Samples) -> None:
        self._reference.add(reference)
        self.level = self.level * _RISE if self.level < 1 else math.inf

    def lower(self, weights: Samples, convictions: int) -> None:
        """To the usual peak of what these weights would have played, halved for each repeated conviction."""
        drive = through(weights, self._reference.samples)[len(weights) :]
        peak = min(_HEADROOM * float(np.abs(drive).max()), _CREST * math.sqrt(robust_variance(drive)))
        self.level = max(peak / 2 ** min(max(0, convictions - 1), _MOST_HALVINGS), _LOWEST)
