"""What the engine is doing, and why it stopped. The values are those of the JSON summary."""

from dataclasses import dataclass
from enum import StrEnum


class State(StrEnum):
    CHECKING_LEVELS = "checking_levels"
    CALIBRATING = "calibrating"
    CALIBRATED = "calibrated"
    CANCELLING = "cancelling"
    STOPPED = "stopped"

    @property
    def words(self) -> str:
        return self.replace("_", " ").capitalize()


class Reason(StrEnum):
    SPEAKER_MADE_IT_LOUDER = "speaker_made_it_louder"
    DEVICE_LOST = "device_lost"


@dataclass(frozen=True)
class Stop:
    reason: Reason
    message: str
    seconds: float
