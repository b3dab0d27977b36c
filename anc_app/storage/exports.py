"""Writes paths and weights in the formats that other programs read."""

import csv
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy.io import savemat

from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.storage import audio
from anc_app.storage.files import check_writable, replacing
from anc_app.storage.limits import MOST_LINES

Filters = Mapping[str, Samples]  # by names that MATLAB allows, and that this program chose
WEIGHTS = "weights"  # the name of a control filter


def check_target(path: Path) -> None:
    """Refuses now what `export` would refuse later."""
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"The ending of {path} names no format to export. End it in .wav, .csv or .mat.")
    check_writable(path)


def export(filters: Filters, rate_hz: float, path: Path) -> None:
    """As channels, columns or variables, by the file's ending. The file is replaced in one step."""
    check_target(path)
    _WRITERS[path.suffix.lower()](filters, rate_hz, path)


def _wav(filters: Filters, rate_hz: float, path: Path) -> None:
    frames = _side_by_side(filters, 1)
    with audio.writing(path, round(rate_hz), len(filters), len(frames)) as write:
        write(frames)


def _csv(filters: Filters, rate_hz: float, path: Path) -> None:
    table = _side_by_side(filters, 2)  # it takes two times to state a rate
    if len(table) >= MOST_LINES:
        raise InputError(f"{path} would have more than {MOST_LINES} lines. Export to .wav or .mat.")
    with replacing(path) as draft, draft.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["time_s", *filters])
        writer.writerows([tap / rate_hz, *row.tolist()] for tap, row in enumerate(table))


def _mat(filters: Filters, rate_hz: float, path: Path) -> None:
    with replacing(path) as draft, draft.open("wb") as file:
        savemat(file, {**filters, "sample_rate": float(rate_hz)}, oned_as="column")


def _side_by_side(filters: Filters, shortest: int) -> Samples:
    length = max(shortest, *map(len, filters.values()))
    return np.column_stack([np.pad(taps, (0, length - len(taps))) for taps in filters.values()])


_WRITERS = {".wav": _wav, ".csv": _csv, ".mat": _mat}
