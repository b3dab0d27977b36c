"""Slows an offline rig down to the pace of a real one."""

import time

from anc_app.rigs.offline import Played

_LONGEST_DEBT_S = 0.2  # after a longer stall the run goes on from there, and does not race to catch up


class Pacer:
    """A listener that returns when its block would have finished playing."""

    def __init__(self, rate_hz: int) -> None:
        self._rate_hz = rate_hz
        self._due: float | None = None

    def __call__(self, block: Played) -> None:
        now = time.monotonic()
        began = now if self._due is None else max(self._due, now - _LONGEST_DEBT_S)
        self._due = began + block.residual.shape[1] / self._rate_hz
        time.sleep(max(0.0, self._due - now))
