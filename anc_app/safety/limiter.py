"""Lower limits on the drive, for the moments in which there is reason to distrust it.

A howl or a spike can reach full scale faster than the guard can hear it. Under a ceiling it stays near the
noise's own level until the guard has had its say. A permanent one would leave impulsive noise uncancelled.
"""

import math
from collections import deque

import numpy as np

from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import apply_fir
from anc_app.dsp.rates import HOP_S
from anc_app.dsp.robust import robust_variance
from anc_app.numerics import Samples, only

_HOPS, _PLAYED_HOPS = 8, 150
_HEADROOM, _CREST = 1.3, 3.5
_MOST_HALVINGS = 3
_RISE = 10 ** (6 * HOP_S / 20)  # 6 dB a second
_LOWEST = 1e-9
_CLIMB_HOPS, _CLIMB = 4, 10 ** (1 / 20)
_DISTRUSTED_HOPS = 125


class AdaptiveLimiter:
    def __init__(self, taps: int, hop: int) -> None:
        self._reference = DelayLine(taps + _HOPS * hop)
        self._played_peaks: deque[float] = deque(maxlen=_PLAYED_HOPS)
        self._distrusted_hops = 0
        self._for_howls = self._for_climbs = self._for_spikes = math.inf

    @property
    def level(self) -> float:
        return min(self._for_howls, self._for_climbs, self._for_spikes)

    @property
    def lately(self) -> float:
        """What a howl that is now coming back was held to, a few hops ago."""
        return min(self._for_howls, self._for_climbs) / _RISE**_HOPS

    def add(self, reference: Samples, drive: Samples) -> None:
        self._reference.add(only(reference))
        self._played_peaks.append(float(np.abs(drive).max()))
        self._for_howls = self._for_howls * _RISE if self._for_howls < 1 else math.inf
        self._for_climbs *= _RISE

    def lower(self, weights: Samples, convictions: int) -> None:
        """To the usual peak of what these weights would have played, halved for each repeated conviction."""
        drive = self._drive(weights)
        peak = min(_HEADROOM * float(np.abs(drive).max()), _CREST * math.sqrt(robust_variance(drive)))
        self._for_howls = max(peak / 2 ** min(max(0, convictions - 1), _MOST_HALVINGS), _LOWEST)

    def mind_climb(self) -> None:
        """Stops a drive that climbs steadily, where a spike would jump and then fall.

        Through feedback, the filter can grow an oscillation that the speaker's path swallows. The error
        microphone hears nothing of it until it meets a limit, and then it is as loud as that limit allows.
        """
        peaks = np.array(self._played_peaks)
        before, latest = np.split(peaks, [-3 * _CLIMB_HOPS])
        if len(before) < len(latest) or not latest.all():
            return
        first, second, third = np.median(latest.reshape(3, -1), axis=1)
        if second > _CLIMB * first and third > _CLIMB * max(second, before.max()):
            self._for_climbs = min(self._for_climbs, float(peaks[-1]))
        elif _HEADROOM * third < self._for_climbs:  # a howl would stay at the ceiling
            self._for_climbs = math.inf

    def distrust(self) -> None:
        """For a while, the drive may swell and fall with the noise, but play only little of its spikes."""
        self._distrusted_hops = _DISTRUSTED_HOPS

    def trust(self) -> None:
        self._distrusted_hops = 0

    def mind_spikes(self, weights: Samples) -> None:
        """Call it for each hop of driving."""
        self._for_spikes = math.inf
        if self._distrusted_hops:
            self._distrusted_hops -= 1
            usual = _CREST * math.sqrt(robust_variance(self._drive(weights)))
            self._for_spikes = max(usual * _RISE ** (_DISTRUSTED_HOPS - self._distrusted_hops), _LOWEST)

    def _drive(self, weights: Samples) -> Samples:
        return apply_fir(only(weights), self._reference.samples)[weights.shape[-1] :]
