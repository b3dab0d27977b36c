"""The devices and channels that the user chose, remembered by name because indexes change."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path

from anc_app.errors import InputError
from anc_app.rigs.devices import Device
from anc_app.rigs.wiring import Wiring
from anc_app.storage.toml_files import read_table, write_table

_CHANNELS = [field.name for field in fields(Wiring)]
_KEYS = {"input": str, "output": str, "host": str} | dict.fromkeys(_CHANNELS, int)


@dataclass(frozen=True)
class Choice:
    source: Device
    sink: Device
    wiring: Wiring


def remember(choice: Choice, path: Path) -> None:
    names = {"input": choice.source.name, "output": choice.sink.name, "host": choice.source.host}
    write_table(names | asdict(choice.wiring), path, "The device for anc run. Delete this file to forget it.")


def recall(path: Path, devices: list[Device]) -> Choice | None:
    """None if nothing is remembered. Raises InputError if the file is damaged or the device is absent."""
    if not path.exists():
        return None
    table = read_table(path)
    if {key: type(value) for key, value in table.items()} != _KEYS:
        raise InputError(f"{path} is damaged: it should set {', '.join(_KEYS)}. Delete it.")

    def find(name: str, candidates: list[Device]) -> Device:
        for device in candidates:
            if (device.name, device.host) == (name, table["host"]):
                return device
        raise InputError(
            f'The device "{name}", which {path} remembers, is not there. Plug it in, or choose another.'
        )

    source = find(table["input"], [d for d in devices if d.inputs])
    sink = find(table["output"], [d for d in devices if d.outputs])
    return Choice(source, sink, Wiring(**{name: table[name] for name in _CHANNELS}))
