"""The buffer that ran clean on each device, so that the next run need not search for it."""

from pathlib import Path
from typing import Any

from anc_app.errors import InputError
from anc_app.rigs.sound_card.card import Buffer, Card
from anc_app.rigs.sound_card.devices import lasting_name
from anc_app.storage.toml_files import read_table, write_table

_KINDS = {"input": str, "output": str, "host": str, "rate_hz": int, "block_size": int, "exclusive": bool}


def recall_buffer(card: Card, path: Path) -> Buffer | None:
    """Raises InputError if the file is damaged."""
    found = (each for each in _entries(path) if _key(card).items() <= each.items())
    return next((Buffer(each["block_size"], each["exclusive"]) for each in found), None)


def remember_buffer(card: Card, buffer: Buffer, path: Path) -> None:
    """Raises InputError if the file is damaged, and then leaves it as it is."""
    others = [each for each in _entries(path) if not _key(card).items() <= each.items()]
    table = {"stream": [*others, _key(card) | buffer._asdict()]}
    write_table(table, path, "The buffers that ran clean. Delete this file to have anc search again.")


def _key(card: Card) -> dict[str, Any]:
    names = {"input": lasting_name(card.source.name), "output": lasting_name(card.sink.name)}
    return names | {"host": str(card.host), "rate_hz": card.rate_hz}


def _entries(path: Path) -> list[dict[str, Any]]:
    entries = read_table(path).get("stream", []) if path.exists() else []
    if not isinstance(entries, list) or not all(
        isinstance(each, dict) and {name: type(value) for name, value in each.items()} == _KINDS
        for each in entries
    ):
        raise InputError(f"{path} is damaged: each [[stream]] should set {', '.join(_KINDS)}. Delete it.")
    return entries
