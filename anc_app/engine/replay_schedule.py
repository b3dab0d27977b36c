"""Where a replay stands among the calibrations of the recorded run."""

from collections import deque
from collections.abc import Sequence

from anc_app.engine.control_loop import ControlLoop
from anc_app.engine.plan import Stage


class Waiting:
    """While the recorded run was measuring, the speakers are silent, or a `loop` holds its weights."""

    def __init__(self, stage: Stage, loop: ControlLoop | None = None) -> None:
        self.stage, self.loop, self.progress = stage, loop, 0.0

    def is_over(self, frame: int) -> bool:
        start, stop = self.stage.measured_from, self.stage.controlled_from
        self.progress = min(1.0, max(0, frame - start) / max(1, stop - start))
        return frame >= stop


class ReplaySchedule:
    def __init__(self, stages: Sequence[Stage]) -> None:
        self._stages = deque(stages)

    @property
    def stage(self) -> Stage:
        return self._stages[0]

    def advance(self, frame: int) -> bool:
        """True if another stage has begun by this frame."""
        began = False
        while len(self._stages) > 1 and self._stages[1].measured_from <= frame:
            self._stages.popleft()
            began = True
        return began
