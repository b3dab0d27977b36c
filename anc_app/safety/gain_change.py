"""Notices that the speaker's gain has changed, where the learner has made up for it by itself.

All is quiet again then, but the estimated disturbance, and with it the reported reduction, is off by that
gain, and so is the feedback path. The sign is that earlier weights still fit, once they are scaled.
"""

from collections import deque

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.rates import Rates
from anc_app.numerics import TINY_POWER, Samples, only, power, ratio_db

_TURN_HOPS = 25
_KEPT_TURNS = 12  # longer than the learner takes to follow a slowly turned knob
_FITS = 0.85  # a squared correlation; a source that has moved leaves less, unless its noise is one tone
_NOTABLE_DB = 1.5  # less is within what the reported reduction is true to
_SURE_TURNS = 2  # in a row


class GainDetector:
    def __init__(self, rates: Rates, taps: int) -> None:
        turn = _TURN_HOPS * rates.hop
        self._inputs, self._disturbance = DelayLine(turn + taps - 1), DelayLine(turn)
        self._earlier: deque[Samples] = deque(maxlen=_KEPT_TURNS)
        self._hops = self._streak = 0

    def forget(self) -> None:
        """The model is new, or was found to be right."""
        self._earlier.clear()
        self._streak = 0

    def has_changed(self, estimates: Estimates, weights: Samples, *, helps: bool) -> bool:
        self._inputs.add(only(estimates.filtered_reference))
        self._disturbance.add(only(estimates.disturbance))
        self._hops = (self._hops + 1) * helps
        if self._hops < _TURN_HOPS:
            return False
        self._hops = 0
        scale = self._scale(self._earlier[0]) if self._earlier else None
        self._streak = (self._streak + 1) * (scale is not None and abs(ratio_db(scale**2)) > _NOTABLE_DB)
        if not self._streak and (own := self._scale(only(weights))) is not None:
            self._earlier.append(own * only(weights))
        return self._streak >= _SURE_TURNS

    def _scale(self, weights: Samples) -> float | None:
        """That with which these weights would cancel the last turn, or None if they do not fit it."""
        wanted, made = -self._disturbance.samples, np.convolve(self._inputs.samples, weights, "valid")
        scale = float(np.mean(wanted * made)) / (power(made) + TINY_POWER)
        return scale if scale > 0 and power(scale * made) > _FITS * power(wanted) else None
