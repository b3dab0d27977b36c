"""Without a reference, a speaker that has become softer looks just like a noise that has become louder.

The same weights cancel either, but the reported reduction is then off. Only a mute test can tell them apart.
"""

from anc_app.dsp.averages import Average, Streak
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import ratio_db

_STEP_DB, _LEVEL_S, _LASTS_S = 2.0, 0.5, 1.5
_FIRST_WAIT_S, _LONGER = 8.0, 4.0  # a test lets the noise through, so one that keeps changing gets few


class LevelStepDetector:
    def __init__(self) -> None:
        self._wait_s, self._left_s = _FIRST_WAIT_S, 0.0
        self.anchor(1.0)

    def anchor(self, heard: float) -> None:
        """The noise's power with the speaker off."""
        self._heard, self._level, self._streak = heard, Average(_LEVEL_S, heard), Streak()

    def suspects(self, disturbance: float, *, helps: bool) -> bool:
        self._left_s -= HOP_S
        has_stepped = abs(ratio_db(self._level.add(disturbance), self._heard)) > _STEP_DB
        if self._streak.add(has_stepped and helps) < _LASTS_S or self._left_s > 0:
            return False
        self._left_s, self._wait_s = self._wait_s, _LONGER * self._wait_s
        return True

    def was_misled(self, heard: float) -> bool:
        """After the test: the noise is nearer to its earlier level than to the estimate."""
        estimate = self._level.value
        return abs(ratio_db(estimate, heard)) > max(_STEP_DB / 2, abs(ratio_db(self._heard, heard)))
