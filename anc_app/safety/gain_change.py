"""Notices that the speaker's gain has changed, where the learner has made up for it by itself.

All is quiet again then, but the estimated disturbance, and with it the reported reduction, is off by that
gain, and so is the feedback path. The sign is that earlier weights still fit, once they are scaled.
"""

from collections import deque

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import outputs_of
from anc_app.dsp.rates import Rates
from anc_app.numerics import Samples, power, powers
from anc_app.realtime.channels import Channels

_TURN_HOPS = 25
_KEPT_TURNS = 12  # longer than the learner takes to follow a slowly turned knob
_FITS = 0.85  # a squared correlation; a source that has moved leaves less, unless its noise is one tone
_NOTABLE_DB = 1.5  # less is within what the reported reduction is true to
_HEARD, _ALIKE = 0.1, 0.2  # a speaker's power beside the loudest's; and how nearly two may sound the same
_SURE_TURNS = 2  # in a row


class GainDetector:
    def __init__(self, rates: Rates, taps: int, channels: Channels) -> None:
        turn = _TURN_HOPS * rates.hop
        self._inputs = DelayLine(turn + taps - 1, (channels.errors, channels.filters))
        self._disturbance = DelayLine(turn, (channels.errors,))
        self._earlier: deque[Samples] = deque(maxlen=_KEPT_TURNS)
        self._hops = self._streak = 0

    def forget(self) -> None:
        """The model is new, or was found to be right."""
        self._earlier.clear()
        self._streak = 0

    def has_changed(self, estimates: Estimates, weights: Samples, *, helps: bool) -> bool:
        self._inputs.add(estimates.inputs)
        self._disturbance.add(estimates.disturbance)
        self._hops = (self._hops + 1) * helps
        if self._hops < _TURN_HOPS:
            return False
        self._hops = 0
        scales = self._scales(self._earlier[0]) if self._earlier else None
        is_notable = scales is not None and np.abs(20 * np.log10(scales)).max() > _NOTABLE_DB
        self._streak = (self._streak + 1) * is_notable
        if not self._streak and (own := self._scales(weights)) is not None:
            self._earlier.append(own[:, None, None] * weights)
        return self._streak >= _SURE_TURNS

    def _scales(self, weights: Samples) -> Samples | None:
        """With which each speaker's weights would cancel the last turn, or None if they do not fit it."""
        inputs, wanted = np.split(self._inputs.samples, len(weights), 1), -self._disturbance.samples.ravel()
        made = np.array([outputs_of(*pair).ravel() for pair in zip(weights, inputs, strict=True)])
        scales, is_heard = np.ones(len(made)), powers(made) >= _HEARD * powers(made).max()
        rest = wanted - made[~is_heard].sum(axis=0)
        scales[is_heard] = np.linalg.lstsq(made[is_heard].T, rest, rcond=_ALIKE)[0]
        return (
            scales
            if scales.min() > 0 and power(scales @ made - wanted) < (1 - _FITS) * power(wanted)
            else None
        )
