"""Finds the paths between several speakers and microphones in a file's contents."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from anc_app.errors import InputError
from anc_app.numerics import stacked
from anc_app.realtime.channels import MOST_CHANNELS
from anc_app.storage.paths.contents import Contents, Stored

ALL = "all"
_PAIR = re.compile(r"([a-z]+)_([1-8])_([1-8])")  # as `anc export` names a column


def with_pairs_joined(contents: Contents) -> Contents:
    """A whole set of columns such as secondary_1_1, secondary_1_2 also counts as one array, secondary."""
    sets: dict[str, dict[tuple[int, int], Stored]] = {}
    for each in contents.arrays:
        if (match := _PAIR.fullmatch(each.name.casefold())) and len(each.shape) == 1 and not each.fault:
            sets.setdefault(match[1], {})[int(match[2]), int(match[3])] = each
    taken = {each.name.casefold() for each in contents.arrays}
    joined = [
        _joined(name, [pairs[each] for each in sorted(pairs)], max(pairs)[0])
        for name, pairs in sets.items()
        if name not in taken and 1 < len(pairs) == max(pairs)[0] * max(each[1] for each in pairs)
    ]
    return replace(contents, arrays=[*contents.arrays, *joined])


def all_channels(path: Path, contents: Contents, microphones: int) -> Stored:
    """A file's channels or columns as one array: the first microphone's from each speaker, and so on."""
    columns = contents.arrays
    speakers, left = divmod(len(columns), microphones)
    if left or speakers > MOST_CHANNELS or any(each.fault for each in columns):
        raise InputError(
            f"{path} has {len(columns)} {contents.noun}s, which are not the paths to {microphones} "
            f"microphones from each of up to {MOST_CHANNELS} speakers. Give one for each pair."
        )
    return _joined(ALL, columns, microphones)


def _joined(name: str, columns: list[Stored], microphones: int) -> Stored:
    shape = microphones, len(columns) // microphones, max(each.size for each in columns)
    return Stored(name, shape, lambda: stacked([np.ravel(each.read()) for each in columns]).reshape(shape))
