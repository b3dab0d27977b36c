"""Tells a turned amplifier from a gain that depends on the level, by how the gain has moved.

A speaker's limiter lowers its gain as the drive rises. Making up for that would raise the drive without end.
So after a second fall the drive is held to what a free speaker would need. If the gain then rises, or falls
again as soon as the drive is let go, the cause is a limiter.

A microphone's automatic gain rises again and again, as control makes it quieter.
"""

import math
from enum import Enum

from anc_app.dsp.rates import HOP_S
from anc_app.supervision import RULES, from_db

_PROOF = 2  # signs of a limiter. A speaker that wakes gives one, and so may an amplifier that is turned down.


class Dependence(Enum):
    """Why the gain depends on the level. The value is what the user is told."""

    LIMITER = (
        "The speaker's own limiter turns it down, so the drive is held. Use a larger speaker, or move it "
        "closer to the error microphone."
    )
    AUTOMATIC_GAIN = (
        "The gain keeps rising, as with a microphone's automatic gain control. Turn that off in the "
        "system's sound settings."
    )


class GainHistory:
    """One speaker's gains, in dB from any origin. `noise` is the noise's power with the speaker off."""

    def __init__(self, gain_db: float) -> None:
        self._free_db = self._last_db = self._now_db = gain_db  # with no limiter; at the last step; now
        self._falls = self._rises = self._signs = 0
        self._steady_s, self._let_go_s = 0.0, math.inf  # since the last step, and since the last hold
        self._held_for = math.inf  # the drive is what a free speaker would need for a noise of this power
        self._retried_db = 0.0  # and so much more
        self.cause: Dependence | None = None

    @property
    def most_anti_noise(self) -> float:
        """The largest anti-noise power allowed, by the present model."""
        spare_db = RULES.scatter_db * (
            self.cause is Dependence.LIMITER
        )  # which the limiter would take anyway
        return self._held_for * from_db(self._now_db - self._free_db + self._retried_db - spare_db)

    @property
    def probe_share(self) -> float:
        """The factor on the probe amplitude that the model calls for.

        The probe's peaks can keep a limiter active.
        """
        is_held = self._held_for < math.inf
        return min(1.0, from_db((self._now_db - self._free_db + self._retried_db) / 2)) if is_held else 1.0

    def hold(self, noise: float, window_s: float = 0.0, *, is_sign: bool) -> None:
        """A large drive had far less effect than the model says, which is quicker to show than a gain.

        That proves a limiter only if the drive was free for most of the `window_s` that showed it. The
        estimates of one large turn of the amplifier also fall several times.
        """
        self._signs += _PROOF if window_s / 2 < self._let_go_s < RULES.steady_s else is_sign
        self._held_for, self._retried_db, self._steady_s, self._let_go_s = noise, 0.0, 0.0, 0.0
        self._conclude()

    def follow_noise(self, noise: float) -> None:
        """A speaker that is held while it sleeps must have enough to wake it, once the noise has grown."""
        self._held_for = max(self._held_for, noise)

    def note_fading(self, noise: float) -> None:
        """Notes a further fall, which may never be estimated: a suspect model gets softer weights."""
        if self._falls:
            self._fall(noise)

    def follow(self, gain_db: float, noise: float, window_s: float = 0.0, *, is_driven: bool = True) -> None:
        """Takes each new estimate. A fall with no anti-noise to drive the speaker is no limiter's."""
        self._now_db, is_held = gain_db, self._held_for < math.inf
        if abs(step_db := gain_db - self._last_db) < RULES.scatter_db:
            return
        self._last_db, self._steady_s = gain_db, 0.0
        if step_db < 0:
            if is_driven:
                self._fall(noise, window_s)
        elif not is_held:
            self._free_db, self._falls, self._rises = max(self._free_db, gain_db), 0, self._rises + 1
        elif self._falls > 1:
            self._signs += _PROOF
        self._conclude()

    def count_hop(self, *, is_held_back: bool) -> None:
        """Counts one more hop of anti-noise."""
        self._steady_s += HOP_S
        if self.cause is Dependence.LIMITER:
            self._retried_db += RULES.retry_db_per_s * HOP_S
            self._steady_s *= not is_held_back
            if self._steady_s < RULES.calm_s:
                return
            self.cause = None
        if self._steady_s > RULES.held_s:
            self._held_for = math.inf
        self._let_go_s += HOP_S * (self._held_for == math.inf)
        if self._steady_s > RULES.unsteady_s:
            self._free_db, self._falls, self._rises, self._signs = self._now_db, 0, 0, 0

    def _fall(self, noise: float, window_s: float = 0.0) -> None:
        self._falls += 1
        if self._falls > 1:
            self.hold(min(self._held_for, noise), window_s, is_sign=False)

    def _conclude(self) -> None:
        if self._signs >= _PROOF:
            self.cause = Dependence.LIMITER
        elif self._rises >= RULES.most_rises:
            self.cause = Dependence.AUTOMATIC_GAIN
