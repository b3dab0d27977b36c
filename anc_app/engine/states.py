"""What the engine is doing, what happened, and why it stopped. The values are those of the JSON summary."""

from enum import StrEnum


class State(StrEnum):
    CHECKING_LEVELS = "checking_levels"
    CALIBRATING = "calibrating"
    CALIBRATED = "calibrated"
    CANCELLING = "cancelling"
    FROZEN = "frozen"
    CONTROL_OFF = "control_off"
    MUTED = "muted"
    STOPPED = "stopped"

    @property
    def words(self) -> str:
        return self.replace("_", " ").capitalize()
