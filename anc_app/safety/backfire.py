"""Notices weights that were learned afresh while control helped, and then made the residual leap.

A change of the noise leaps first, and is learned after. In the other order, the new weights have set a loop
ringing. The learner and the limiter keep such a ring below the noise, so the guard never tests it. Yet it
spoils the weights, and comes back with each fresh start.
"""

from collections import deque

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.rates import HOP_S
from anc_app.dsp.spectra import density
from anc_app.numerics import Samples, power
from anc_app.realtime.signals import Signals
from anc_app.safety.guard import Judgement
from anc_app.safety.mute_test import harmed_bands

_HOPS = 5
_SOON_S = 0.5  # a loop takes a few tenths of a second to swell
_BANG = 2.0  # a noise that has grown by this explains the leap


class BackfireDetector:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._left_s = rate_hz, 0.0
        self._heard: deque[Samples] = deque(maxlen=_HOPS)
        self._before: Samples = np.zeros(0)

    def harmed(
        self, hop: Signals, estimates: Estimates, judgement: Judgement, *, afresh: bool
    ) -> Samples | None:
        """The bands that rang, if any did. Call it for each hop."""
        self._heard.append(np.array([hop.error, estimates.disturbance]))
        self._left_s -= HOP_S
        if afresh and judgement.helps and not judgement.lost_control:
            self._left_s, self._before = _SOON_S, np.dstack(self._heard)
        if self._left_s <= 0 or not judgement.lost_control:
            return None
        self._left_s = 0.0
        (error, noise), (calm_error, calm_noise) = np.dstack(self._heard), self._before
        if power(noise) > _BANG * power(calm_noise):
            return None
        return harmed_bands(density(error).mean(axis=0), density(calm_error).mean(axis=0), self._rate_hz)
