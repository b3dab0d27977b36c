"""The lines of a summary that say how each path was read."""

from collections.abc import Iterable, Mapping
from typing import Any

_RATE_FROM = {
    "file": "",
    "times": ", from its times",
    "option": ", from --path-rate",
    "audio": ", assumed to be the audio's rate. If it is not, give --path-rate.",
}


def path_lines(path_files: Mapping[str, Any], warnings: Iterable[str] = ()) -> list[str]:
    return [
        f"{role.capitalize():13}{each['source']}, {each['taps']} taps at {each['rate_hz']:g} Hz"
        + _RATE_FROM[each["rate_from"]]
        for role, each in path_files.items()
    ] + [f"Warning: {warning}" for warning in warnings]
