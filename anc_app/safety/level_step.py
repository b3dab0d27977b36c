"""Without a reference, a speaker that has become softer looks just like a noise that has become louder.

The same weights cancel either, but the reported reduction is then off. Only a mute test can tell them apart.
It is called for when the estimated noise has stepped: as a whole, or in one tone of a steady hum.
"""

from collections import deque

import numpy as np

from anc_app.dsp.hearing import thirds
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db

_FRAME_HOPS, _FRAMES = 25, 4
_WHOLE_DB, _TONE_DB, _STEADY_DB = 2.0, 1.0, 0.3
_NOTABLE = 0.1  # of the power, for a third of an octave
_MISLED_DB = 1.5
_FIRST_WAIT_S, _LONGER = 8.0, 4.0  # a test lets the noise through, so one that keeps changing gets few


class LevelStepDetector:
    def __init__(self, rate_hz: float) -> None:
        self._rate_hz, self._wait_s, self._left_s = rate_hz, _FIRST_WAIT_S, 0.0
        self.anchor(1.0)

    def anchor(self, heard: float) -> None:
        """The noise's power with the speaker off."""
        self._heard = heard
        self._hops: list[Samples] = []
        self._powers: deque[float] = deque(maxlen=_FRAMES)
        self._bands: deque[Samples] = deque(maxlen=_FRAMES)
        self._steady_db: Samples | None = None

    def suspects(self, disturbance: Samples, *, helps: bool) -> bool:
        self._left_s -= HOP_S
        self._hops.append(disturbance)
        if not helps:  # another sound is passing, which is no step of the noise
            for each in (self._hops, self._powers, self._bands):
                each.clear()
        if len(self._hops) < _FRAME_HOPS:
            return False
        frame, self._hops = np.hstack(self._hops), []
        self._powers.append(power(frame))
        self._bands.append(thirds(frame, self._rate_hz))
        if len(self._powers) < _FRAMES or not self._has_stepped() or self._left_s > 0:
            return False
        self._left_s, self._wait_s = self._wait_s, _LONGER * self._wait_s
        return True

    def was_misled(self, heard: float) -> bool:
        """After the test, in which the noise had this power."""
        return abs(ratio_db(self._powers[-1], heard)) > _MISLED_DB

    def _has_stepped(self) -> bool:
        if min(abs(ratio_db(each, self._heard)) for each in self._powers) > _WHOLE_DB:
            return True
        bands = np.array(self._bands)
        levels_db, notable = 10 * np.log10(bands + TINY_POWER), bands[-1] > _NOTABLE * bands[-1].sum()
        if not notable.any() or np.ptp(levels_db[:, notable], axis=0).max() > _STEADY_DB:
            return False
        if self._steady_db is None:
            self._steady_db = levels_db[-1]
        return bool(np.abs(levels_db[-1] - self._steady_db)[notable].max() > _TONE_DB)
