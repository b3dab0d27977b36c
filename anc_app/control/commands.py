"""Changes to a running engine. The window and `--at` both send these. Importing this loads no NumPy."""

from dataclasses import dataclass, replace

from anc_app.control.settings import Settings

TUNINGS = ("c", "c_scales", "forgetting", "memory", "eta", "limit")  # numbers; c=None is automatic
SWITCHES = ("control", "freeze", "mute")  # True or False
ACTIONS = ("reset", "calibrate")  # no value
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


def tuned(settings: Settings, command: Command) -> Settings:
    """The settings after one of the TUNINGS. Raises InputError for a value out of range."""
    value = None if command.value is None else float(command.value)
    changes = {
        "c_scales": {"c": None, "c_scales": value},
        "forgetting": {"forgetting": value, "memory_s": None},
        "memory": {"forgetting": None, "memory_s": value},
    }.get(command.name, {command.name: value})
    return replace(settings, **changes)  # type: ignore[arg-type]
