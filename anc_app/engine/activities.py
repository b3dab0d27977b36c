"""What there is in each phase of a run, and what it has the speakers play."""

from dataclasses import replace
from typing import NamedTuple

from anc_app.engine.control_loop import ControlLoop
from anc_app.engine.events import Stop
from anc_app.engine.fitting import Fitting
from anc_app.engine.replay_schedule import Waiting
from anc_app.engine.tracking import Tracking
from anc_app.plant.calibrator import Listening, Probing, Ramping
from anc_app.realtime.processor import Parameters


class Calibrated:
    progress = 1.0


class Stopped(NamedTuple):
    stop: Stop
    loop: ControlLoop | None  # if it was controlling, that goes on estimating, and keeps its weights


# In the order of `Phase`.
Activity = Listening | Ramping | Probing | Fitting | Waiting | ControlLoop | Tracking | Calibrated | Stopped


def loop_of(activity: Activity) -> ControlLoop | None:
    inner = activity.loop if isinstance(activity, Stopped | Tracking | Waiting) else activity
    return inner if isinstance(inner, ControlLoop) else None


def is_controlling(activity: Activity) -> bool:
    """With weights that it learns, or holds while the paths are measured."""
    if isinstance(activity, Tracking):
        return activity.holding
    return not isinstance(activity, Stopped) and loop_of(activity) is not None


def parameters_of(activity: Activity, limit: float, *, muted: bool) -> Parameters:
    loop = loop_of(activity)
    playing = loop.parameters(limit) if loop and is_controlling(activity) else Parameters(limit=limit)
    stage = activity.stage if isinstance(activity, Tracking) else activity
    if muted or not isinstance(stage, Ramping | Probing):
        return playing
    return replace(playing, probe_level=stage.probe_level, probe_shape=stage.noise.probe_shape)
