"""Holds the drive to its usual peak while there is reason to distrust it. The callback applies the level.

A howl or a spike can reach full scale faster than the guard can hear it. Limited, it stays near the noise's
own level until the guard has had its say. A permanent limit would leave impulsive noise uncancelled.
"""

import math

import numpy as np

from anc_app.control.scale import SlowLevel
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import apply_paths
from anc_app.dsp.rates import HOP_S
from anc_app.dsp.robust import robust_variance
from anc_app.numerics import Samples
from anc_app.realtime.signals import Signals
from anc_app.safety.divergence import is_held
from anc_app.safety.guard import Judgement

_HOPS = 8  # of the reference, on which the usual peak is measured
_HEADROOM, _CREST = 1.3, 3.5  # over the peak of a tone, and over the robust deviation of a random noise
_RISE_DB_PER_S = 6.0  # a howl gains little by this before it is caught, and a swell is soon let through
_UNTRIED_S = 2.5  # of playing, unless it is heard to help sooner
_AFTER_LOSS_S = 0.3  # longer than a loop through the feedback takes to show
_LOWEST = 1e-9


class AdaptiveLimiter:
    def __init__(self, taps: int, hop: int, references: int = 1) -> None:
        self._reference, self._taps, self._hop = DelayLine(taps + _HOPS * hop, (references,)), taps, hop
        self._usual: Samples = np.zeros(0)  # the reference, from before a howl could be in it
        self._filled = 0  # a run that is given its path starts with zeros before so many samples
        # A howl may swell for half a second before it is heard, since the weights cancel it too.
        self._calm, self._calm_peak = SlowLevel(_RISE_DB_PER_S, _RISE_DB_PER_S / 3), math.inf
        self._closed_s = self._left_s = 0.0
        self._has_helped = False
        self.level = self._most = math.inf

    def distrust(self) -> None:
        """The weights, or the model, have yet to show that they help."""
        self._left_s, self._closed_s, self._most = _UNTRIED_S, 0.0, math.inf

    def add(self, reference: Samples) -> None:
        self._reference.add(reference)
        self._filled = min(self._filled + self._hop, _HOPS * self._hop)

    def follow(self, weights: Samples, hop: Signals, judgement: Judgement, *, may_howl: bool) -> None:
        """Sets `level` for these weights. Time counts only while the speaker plays, and not in a backlog."""
        played_s = HOP_S * bool(hop.drive.any())
        if self._left_s <= 0 or not (may_howl and played_s):
            self._usual = self._reference.samples[:, -self._taps - self._filled :].copy()
        if judgement.helps:
            self._left_s, self._has_helped = 0.0, True
        # A rig that cannot cancel this noise never helps, and can howl all the same. On others, what is
        # played without helping is the hiss of a pause, and no measure for the noise's return.
        is_usual = not (self._has_helped or judgement.lost_control) and self._left_s <= 0 and played_s > 0
        if judgement.helps or is_usual:
            self._calm_peak = math.sqrt(self._calm.follow(float(hop.drive_peaks.max()) ** 2, HOP_S))
        is_lost = judgement.lost_control and may_howl
        # A howl that is held well is not heard, and would be back the moment that it was let go.
        if is_lost or (may_howl and not judgement.helps and is_held(hop, self.level)):
            self._left_s = max(self._left_s, _AFTER_LOSS_S)
        if self._left_s <= 0:
            self.level, self._closed_s, self._most = math.inf, 0.0, math.inf
            return
        self._left_s, self._closed_s = self._left_s - played_s, self._closed_s + played_s
        drive = apply_paths(weights, self._usual)[:, self._taps :]
        peak = min(
            _HEADROOM * float(np.abs(drive).max()), _CREST * math.sqrt(max(map(robust_variance, drive)))
        )
        if is_lost and self._most == math.inf:  # weights that are learned from a howl must not lift its limit
            self._most = min(peak, _HEADROOM * self._calm_peak)
        self.level = max(min(peak, self._most) * 10 ** (_RISE_DB_PER_S * self._closed_s / 20), _LOWEST)
