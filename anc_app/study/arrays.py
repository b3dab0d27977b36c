"""`anc replay` for arrays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from anc_app.adaptive.filter import checked_count, checked_pair
from anc_app.analysis.diagnosis import RECORDING_S
from anc_app.engine import session
from anc_app.engine.engine import Engine
from anc_app.engine.plan import Given, Plan
from anc_app.engine.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Settings
from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.rigs.offline import OfflineRig, Played, Reblocker
from anc_app.rigs.plain_audio import may_raise_rate, suited
from anc_app.storage.taps import checked_taps


@dataclass(frozen=True)
class Outcome:
    """What `cancel` returns. The signals have the rate and the length of its inputs."""

    residual: Samples  # the disturbance plus the drive through the secondary path
    drive: Samples  # what the speaker played
    reduction_db: float  # over the last 2 s, positive when quieter
    stop_reason: str | None  # why the guard stopped the control for good, if it did


def cancel(
    reference: ArrayLike,
    disturbance: ArrayLike,
    secondary: ArrayLike,
    rate_hz: int,
    *,
    model: ArrayLike | None = None,
    settings: Settings | None = None,
) -> Outcome:
    """Runs the whole controller, limiter and guard included, on a scene. The result repeats exactly.

    Args:
        reference: the reference microphone, with 1 as full scale.
        disturbance: the error microphone with control off, equally long.
        secondary: the impulse response from the speaker to the error microphone, latency included.
        rate_hz: the rate of all of them.
        model: what the controller believes `secondary` to be, if not the same.
        settings: the controller's, if not the defaults.

    Raises ValueError for an argument that cannot be used.
    """
    microphones = np.array(checked_pair("reference", reference, "disturbance", disturbance))
    if not microphones.size:
        raise InputError("reference and disturbance are empty. Give at least one sample.")
    rate_hz = checked_count("rate_hz", rate_hz, LOWEST_RATE_HZ, HIGHEST_RATE_HZ)
    true_path = checked_taps("secondary", np.asarray(secondary))[None, None]
    believed = true_path if model is None else checked_taps("model", np.asarray(model))[None, None]

    rig = OfflineRig(rate_hz, Reblocker(iter([microphones])).take, true_path)
    blocks: list[Played] = []
    rig.listeners.append(blocks.append)
    if may_raise_rate(settings := settings or Settings(), rate_hz):
        settings, _ = suited(microphones[:, -round(RECORDING_S * rate_hz) :], true_path, rate_hz, settings)
    engine = Engine(rate_hz, settings, Plan(Given(believed)))
    session.run(engine, rig)
    summary = engine.summary(rig.truth)
    residual, drive = np.concatenate([(block.residual, block.drive) for block in blocks], axis=2)[:, 0]
    return Outcome(residual, drive, summary["reduction_db"], summary["reason"])
