"""Changes to a running engine. The window and `--at` both send these. Importing this loads no NumPy."""

from dataclasses import dataclass

from anc_app.engine.settings import Settings, changed
from anc_app.errors import InputError

TUNINGS = ("c", "c_scales", "forgetting", "memory", "eta", "step", "limit")  # numbers; c=None is automatic
SWITCHES = ("control", "freeze", "mute")  # True or False
ACTIONS = ("reset", "calibrate")  # no value
SCENE = ("noise", "bang", "move")  # the simulator's; only the noise has a value, its name
RECORD = "record"  # the recorder's; True or False
ALL = (*TUNINGS, *SWITCHES, *ACTIONS, *SCENE, RECORD)
AUTOMATIC = "auto"  # how a user writes c=None


@dataclass(frozen=True)
class Command:
    name: str
    value: float | bool | str | None = None

    def __str__(self) -> str:
        name = self.name.replace("_", "-")
        if isinstance(self.value, bool):
            return f"{name}={'on' if self.value else 'off'}"
        if self.value is None:
            return f"c={AUTOMATIC}" if self.name == "c" else name
        return f"{name}={self.value}" if isinstance(self.value, str) else f"{name}={self.value:.8g}"


def parse(text: str) -> Command:
    """Reads NAME or NAME=VALUE, as `str` writes a command. Whether a run can obey is for it to say."""
    written, _, value = (part.strip() for part in text.partition("="))
    name, word = written.casefold().replace("-", "_"), value.casefold()
    name = "forgetting" if name in ("lambda", "λ") else name
    if name == "c" and word == AUTOMATIC:
        return Command(name)
    if name in TUNINGS:
        try:
            return Command(name, float(value))
        except ValueError:
            raise InputError(f"{written} needs a number, as in {written}=0.5.") from None
    if name in (*SWITCHES, RECORD):
        if word not in ("on", "off"):
            raise InputError(f"Give {written}=on or {written}=off.")
        return Command(name, word == "on")
    if name == "noise" and not value:
        raise InputError("noise needs a name, as in noise=hum.")
    if value and name != "noise" and name in (*ACTIONS, *SCENE):
        raise InputError(f"{written} takes no value. Leave ={value} out.")
    return Command(name, value or None)


def tuned(settings: Settings, command: Command) -> Settings:
    """The settings after one of the TUNINGS. Raises InputError for a value out of range."""
    value = None if command.value is None else float(command.value)
    return changed(settings, **{"memory_s" if command.name == "memory" else command.name: value})
