"""What happened in a run, and why it stopped. The values are those of the JSON summary."""

from dataclasses import dataclass
from enum import StrEnum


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
    TRIAL = "trial"  # the guard turned the speaker off to listen
    RELEARN = "relearn"
    MEASURE_AGAIN = "measure_again"
    STOP = "stop"
    RECORDING_FAILED = "recording_failed"


@dataclass(frozen=True)
class Event:
    seconds: float
    kind: EventKind
    text: str
