"""An excess of level that is too slight or too uneven to show within a few hops."""

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.least_squares import Regressor, held_out_gain
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import TINY_POWER, only, power
from anc_app.realtime.signals import Signals

_WINDOW_HOPS, _EVERY_HOPS = 30, 8
_LAGS_S = 0.025  # either way, for a model that is early or late
_EXPLAINED = 10 ** (2 / 10)


class LastingExcess:
    """Holds the last 0.6 s. Whatever the speaker adds is a filtered anti-noise, and a voice is not."""

    def __init__(self, hop: int) -> None:
        self._error, self._anti_noise, self._reference = (DelayLine(_WINDOW_HOPS * hop) for _ in range(3))
        self._lags = round(_LAGS_S / HOP_S * hop)
        self._hops = 0

    @property
    def powers(self) -> tuple[float, float]:
        """Of the error and the filtered reference."""
        return power(self._error.samples) + TINY_POWER, power(self._reference.samples) + TINY_POWER

    def forget(self) -> None:
        self._hops = 0

    def follows_drive(self, hop: Signals, estimates: Estimates, most_relative: float) -> bool:
        """True if the relative level has been above `most_relative`, and the anti-noise explains it."""
        self._error.add(only(hop.error))
        self._anti_noise.add(only(estimates.anti_noise))
        self._reference.add(only(estimates.filtered_reference))
        self._hops += 1
        if self._hops < _WINDOW_HOPS or self._hops % _EVERY_HOPS:
            return False
        error, reference = self.powers
        heard, anti_noise = self._error.samples, self._anti_noise.samples
        # Where the model itself expects harm, the cause is a sound at the reference alone, and will pass.
        if error < most_relative * reference or error > _EXPLAINED * power(np.subtract(heard, anti_noise)):
            return False
        return held_out_gain(heard, Regressor(anti_noise, range(-self._lags, self._lags))) > _EXPLAINED
