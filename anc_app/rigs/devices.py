"""The sound cards that PortAudio knows, and how the user names one."""

from dataclasses import dataclass
from typing import Any, Literal

from anc_app.errors import InputError

Side = Literal["input", "output"]


def portaudio() -> Any:
    """The sounddevice module. Importing it starts PortAudio and fixes the list of devices."""
    try:
        import sounddevice
    except Exception as error:  # OSError without the library, and its own PortAudioError if that fails
        raise InputError(
            f"PortAudio, which reaches the sound card, cannot be loaded ({error}). On Debian or Ubuntu, "
            "run `sudo apt install libportaudio2`. `anc simulate` and `anc replay` work without it."
        ) from None
    return sounddevice


@dataclass(frozen=True)
class Device:
    index: int
    name: str
    host: str
    inputs: int
    outputs: int
    rate_hz: int
    default_input: bool = False
    default_output: bool = False

    @property
    def suitable(self) -> bool:
        """It has two inputs and an output, which then share a clock. For a hum, one input will do."""
        return self.inputs >= 2 and self.outputs >= 1

    def __str__(self) -> str:
        return f'"{self.name}" ({self.host}, device {self.index})'


def list_devices() -> list[Device]:
    sounddevice = portaudio()
    hosts = sounddevice.query_hostapis()
    default_input, default_output = sounddevice.default.device
    return [
        Device(
            index=index,
            name=found["name"],
            host=hosts[found["hostapi"]]["name"],
            inputs=found["max_input_channels"],
            outputs=found["max_output_channels"],
            rate_hz=round(found["default_samplerate"]),
            default_input=index == default_input,
            default_output=index == default_output,
        )
        for index, found in enumerate(sounddevice.query_devices())
    ]


def choose(devices: list[Device], wanted: str | None, side: Side) -> Device:
    """The device with this index or this in its name, or else the system's default for that side."""
    if wanted is None:
        matches = [d for d in devices if (d.default_input if side == "input" else d.default_output)]
    elif wanted.isdecimal() and int(wanted) < len(devices):
        matches = [devices[int(wanted)]]
    elif wanted.isdecimal() and len(wanted) <= 2:  # a stale index, not part of a model's number
        matches = []
    else:
        text = wanted.casefold()
        matches = [d for d in devices if text in f"{d.name}, {d.host}".casefold()]
        # Some systems list a card's inputs and its outputs as two devices.
        matches = [d for d in matches if (d.inputs if side == "input" else d.outputs)] or matches
        matches = [d for d in matches if d.name.casefold() == text] or matches
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f'"{wanted}" matches several devices: {", ".join(map(str, matches))}. Give --device more of the '
            "name, or the index."
        )
    missing = f"There is no default {side} device" if wanted is None else f'No device matches "{wanted}"'
    if not devices:
        raise InputError(f"{missing}: no sound card was found. Plug one in, and check with `anc devices`.")
    raise InputError(f"{missing}. Give --device a name or an index that `anc devices` lists.")
