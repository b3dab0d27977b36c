"""Which channel each microphone and the speaker is on. Importing this loads no NumPy."""

from dataclasses import dataclass

from anc_app.errors import InputError, check_range

_MOST_CHANNELS = 1024


@dataclass(frozen=True)
class Wiring:
    """Channels count from 1, as on the card's own sockets."""

    reference_channel: int = 1
    error_channel: int = 2
    speaker_channel: int = 1

    def __post_init__(self) -> None:
        check_range("--reference-channel", self.reference_channel, 1, _MOST_CHANNELS)
        check_range("--error-channel", self.error_channel, 1, _MOST_CHANNELS)
        check_range("--speaker-channel", self.speaker_channel, 1, _MOST_CHANNELS)
        if self.reference_channel == self.error_channel:
            raise InputError(
                f"--reference-channel and --error-channel are both {self.error_channel}. Give each "
                "microphone a channel of its own."
            )

    @property
    def microphones(self) -> list[int]:
        """The indexes of the reference and the error microphone."""
        return [self.reference_channel - 1, self.error_channel - 1]

    @property
    def inputs(self) -> int:
        return max(self.reference_channel, self.error_channel)

    def check_inputs(self, source: str, available: int) -> None:
        if self.inputs > available:
            raise InputError(
                f"{source} has too few input channels: {available}, where the microphones need channels "
                f"{self.reference_channel} and {self.error_channel}. Choose others with --reference-channel "
                "and --error-channel, or a source with more inputs."
            )
