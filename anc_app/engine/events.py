"""What happened in a run, and why it stopped. The enums' values are those of the JSON summary."""

from dataclasses import dataclass
from enum import StrEnum

from anc_app.engine.commands import Command
from anc_app.engine.states import Transition
from anc_app.plant.calibration import Calibration


class Reason(StrEnum):
    SPEAKER_MADE_IT_LOUDER = "speaker_made_it_louder"
    SPEAKER_NOT_HEARD = "speaker_not_heard"
    CALIBRATION_FAILED = "calibration_failed"
    DEVICE_LOST = "device_lost"


@dataclass(frozen=True)
class Stop:
    reason: Reason
    message: str
    seconds: float


class EventKind(StrEnum):
    COMMAND = "command"
    CALIBRATED = "calibrated"
    MUTE_TEST = "trial"  # the guard turned the speaker off to listen
    RELEARN = "relearn"
    UNFROZEN = "unfrozen"
    MEASURE_AGAIN = "measure_again"
    MEASURED = "measured"  # what measuring again under control found
    REVISED = "revised"  # the report, since the rig or its noise is no longer as it was
    LENGTHENED = "lengthened"  # the control filter, by that report
    MODE = "mode"  # another one took over
    REOPENED = "reopened"  # the sound card's stream, with another buffer or host
    STOP = "stop"
    RECORDING_FAILED = "recording_failed"


@dataclass(frozen=True)
class Event:
    seconds: float
    kind: EventKind
    text: str


@dataclass(frozen=True)
class CommandEvent(Event):
    command: Command


@dataclass(frozen=True)
class CalibratedEvent(Event):
    calibration: Calibration
    taps: int  # of the control filter
    held: bool = False  # control went on while it was measured


@dataclass(frozen=True)
class StopEvent(Event):
    reason: Reason


News = Event | Transition
