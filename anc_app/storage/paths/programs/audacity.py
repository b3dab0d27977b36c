"""Audacity's Sample Data Export."""

import re
from pathlib import Path

import numpy as np

from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.storage.paths.contents import Contents, Stored
from anc_app.storage.paths.text.cells import find_separator, split, to_numbers
from anc_app.storage.paths.text.lines import Line, begins_as_number, quoted

_RATE = re.compile(r"Sample Rate: ([0-9]{1,9}) Hz\.\s+Sample values on (\w+) scale", re.I)
SIGNATURE = re.compile(rf"{_RATE.pattern}|<title>Sample Data Export|^\[-inf\]|[\t,]\[-inf\]", re.I | re.M)
_REMEDY = "In Sample Data Export, choose the scale Linear, the format Sample List and the header Standard."
_DEFAULT_LIMIT = 100
_COARSE = 0.01  # it writes five decimals


def contents(path: Path, text: str) -> Contents:
    if "<title>" in text:
        raise InputError(f"{path} is a web page from Audacity. {_REMEDY}")
    if (header := _RATE.search(text)) is None or header[2].casefold() != "linear":
        raise InputError(f"{path} is Audacity's export in dB, which has lost the samples' signs. {_REMEDY}")
    channels = _channels(path, text, text.count("\n", 0, header.end()) + 1)
    lengths = {len(each) for each in channels}
    stated = re.search(r"Length processed: ([0-9]{1,9}) samples", text, re.I)
    if len(lengths | ({int(stated[1])} if stated else set())) > 1 or len(channels) > 2:
        raise InputError(f"{path} has not as many samples as Audacity's header says. Export it again.")
    warnings = []
    if lengths == {_DEFAULT_LIMIT}:
        warnings.append(
            f"{path} has just the {_DEFAULT_LIMIT} samples to which Audacity limits it by default."
        )
    if 0 < max(np.abs(each).max() for each in channels) < _COARSE:
        warnings.append(f"{path} is so faint that Audacity's five decimals are coarse. A float WAV is exact.")
    arrays = [Stored.of(str(n), each, str(n)) for n, each in enumerate(channels, 1)]
    return Contents(arrays, "channel", float(header[1]), warnings=warnings)


def refuse_decibels(path: Path, table: Contents) -> None:
    """For an export with no header, or with one in another language."""
    columns = [each.read() for each in table.arrays if each.size > 8]
    if columns and all(each.max() <= 0 and -200 < np.median(each) < -20 for each in columns):
        raise InputError(
            f"{path} has only negative numbers, around {np.median(columns[0]):.0f}. They look like levels in "
            f"dB, as Audacity exports by default, and not like samples. {_REMEDY} If they are samples, save "
            "them as NPY."
        )


def _channels(path: Path, text: str, header_line: int) -> list[Samples]:
    lines = [Line(n, re.sub("[LR]: ", "", each).strip()) for n, each in enumerate(text.split("\n"), 1)]
    filled = [each for each in lines[header_line:] if each.text.strip(',;\t"') and not _is_heading(each.text)]
    if not (data := [each for each in filled if begins_as_number(each.text)]):
        raise InputError(f"{path} has Audacity's header, and no numbers. Export it again.")
    for number, words in filled:
        if number > data[0].number and not begins_as_number(words):
            raise InputError(
                f"Line {number} of {path} holds {quoted(words)} among the samples. Export it again."
            )
    separator = find_separator(path, data, [])
    table = to_numbers(path, data, [split(each.text, separator) for each in data])
    if np.isnan(table).any():
        raise InputError(f"{path} has lines of different lengths, as Audacity writes none. Export it again.")
    layout, width = text[: text.find(data[0].text, text.find("Hz"))].casefold(), table.shape[1]
    if "row per channel" in layout:
        return list(table)
    if "column per channel" in layout:
        return list(table.T)
    if "on same line" in layout and width in (2, 4):  # each may follow its own index or time
        return list(table.T[width // 2 - 1 :: width // 2])
    if width > 2:
        raise InputError(f"{path} has {width} columns, which its header does not explain. {_REMEDY}")
    values = table[:, -1]
    if "alternate lines" in layout:
        return [values[0::2], values[1::2]]
    if "channel first" in layout:
        return list(np.array_split(values, 2))
    if "(stereo)" in layout:
        raise InputError(f"{path} is stereo, and does not say how its channels are laid out. {_REMEDY}")
    return [values]


def _is_heading(line: str) -> bool:
    return bool(re.match(r"(Left|Right) Channel\.", line, re.I))
