"""MAT files up to version 7, through SciPy.

SciPy believes every size and type that a file states, and a false one can exhaust the memory or crash it.
It is therefore handed one variable at a time, whose tags have been checked.
"""

import io
import itertools
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from anc_app.storage.contents import NOT_NUMBERS, Array, Contents, Stored, check_count, fault_of, parsing
from anc_app.storage.limits import MOST_ARRAYS, MOST_NUMBERS

_FILE_HEADER_BYTES, _TAG_BYTES, _VARIABLE_HEADER_BYTES = 128, 8, 1024
_LARGEST_BYTES = 8 * MOST_NUMBERS + _VARIABLE_HEADER_BYTES
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _NUMERIC, _COMPLEX = 1, 2, 3, range(6, 16), 0x800
_NUMBERS = {"double", "single", *(f"{u}int{bits}" for u in ("", "u") for bits in (8, 16, 32, 64))}
_TOO_LARGE = f"is larger than the limit of {_LARGEST_BYTES // 10**6} MB"


def mat4_contents(path: Path) -> Contents:
    """Version 4 has only flat, uncompressed arrays."""

    def read(name: str) -> Array:
        with parsing(path), path.open("rb") as file:
            return np.asarray(loadmat(file, variable_names=[name])[name])

    with parsing(path), path.open("rb") as file:
        listed = whosmat(file)
    return Contents(
        [Stored(name, shape, partial(read, name), fault=_fault(kind, shape)) for name, shape, kind in listed]
    )


def mat5_contents(path: Path) -> Contents:
    arrays: list[Stored] = []
    room = _LARGEST_BYTES  # for the structs and cells together, which must be read to be listed
    with parsing(path):
        for variable in _variables(path):
            if (about := variable.about()) is None:
                continue
            name, shape, kind = about
            if kind not in ("struct", "cell"):
                fault = _fault(kind, shape) or (_TOO_LARGE if variable.size > _LARGEST_BYTES else "")
                arrays.append(Stored(name, shape, partial(variable.read, name), fault=fault))
            elif variable.size > room:
                arrays.append(Stored.unusable(name, _TOO_LARGE))
            else:
                room -= variable.size
                arrays += _flattened(name, variable.read(name))
            check_count(path, len(arrays))
    return Contents(arrays)


def _fault(kind: str, shape: tuple[int, ...]) -> str:
    return fault_of("f", shape) if kind in _NUMBERS else NOT_NUMBERS


@dataclass(frozen=True)
class _Variable:
    path: Path
    header: bytes  # the file's
    order: str  # of the bytes, as `struct` writes it
    start: int
    stored_bytes: int
    compressed: bool

    @property
    def size(self) -> int:
        """In bytes, unpacked, by its own account. No more than this is ever unpacked."""
        return _TAG_BYTES + struct.unpack(f"{self.order}II", self._first(_TAG_BYTES))[1]

    def about(self) -> tuple[str, tuple[int, ...], str] | None:
        """Its name, shape and class. None for MATLAB's objects, and for its nameless store of them."""
        head = self._first(_VARIABLE_HEADER_BYTES)
        if struct.unpack_from(f"{self.order}I", head, 2 * _TAG_BYTES)[0] & 0xFF > _NUMERIC[-1]:
            return None
        # The flags, the shape and the name are all that SciPy reads here.
        list(itertools.islice(_elements(memoryview(head)[_TAG_BYTES:], self.order), 3))
        about = whosmat(io.BytesIO(self.header + head))[0]
        return None if about[0] == "__function_workspace__" else about

    def read(self, name: str) -> Array:
        with parsing(self.path), warnings.catch_warnings(action="error"):  # SciPy only warns of damage
            whole = self._first(self.size, to_the_end=True)
            _check_matrices(memoryview(whole), self.order)
            return loadmat(io.BytesIO(self.header + whole))[name]

    def _first(self, count: int, *, to_the_end: bool = False) -> bytes:
        with self.path.open("rb") as file:
            if not self.compressed:
                file.seek(self.start)
                return file.read(min(count, _TAG_BYTES + self.stored_bytes))
            file.seek(self.start + _TAG_BYTES)
            packed = file.read(min(self.stored_bytes, 2 * count + _VARIABLE_HEADER_BYTES))
        # With room for more, zlib reaches the checksum.
        return zlib.decompressobj().decompress(packed, count + to_the_end)[:count]


def _variables(path: Path) -> Iterator[_Variable]:
    with path.open("rb") as file:
        header, end = file.read(_FILE_HEADER_BYTES), path.stat().st_size
        if len(header) < _FILE_HEADER_BYTES:
            raise ValueError("it ends within its header")
        order = "<" if header.endswith(b"IM") else ">"
        while (start := file.tell()) + _TAG_BYTES <= end:
            kind, length = struct.unpack(f"{order}II", file.read(_TAG_BYTES))
            if file.seek(length, io.SEEK_CUR) > end:
                raise ValueError("it ends within a variable")
            yield _Variable(path, header, order, start, length, kind == _COMPRESSED)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and the bytes of each."""
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # a small element shares eight bytes with its tag
            kind, length, begins, at = kind & 0xFFFF, kind >> 16, at + 4, at + _TAG_BYTES
        else:
            begins, at = at + _TAG_BYTES, at + _TAG_BYTES + length + -length % _TAG_BYTES
        if begins + length > min(at, len(data)) or kind not in (*_DATA_TYPES, _MATRIX):
            raise ValueError("a variable states a false size or type")
        yield kind, data[begins : begins + length]


def _check_matrices(data: memoryview, order: str) -> None:
    waiting = [body for _, body in _elements(data, order)]
    while waiting:
        if not (parts := list(_elements(waiting.pop(), order))):
            continue
        flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
        inner = [body for kind, body in parts if kind == _MATRIX]
        if flags & 0xFF in (_CELL, _STRUCT, _OBJECT):
            if not 0 <= math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist()) <= max(len(inner), 1):
                raise ValueError("a variable states a false shape")
        elif flags & 0xFF <= _NUMERIC[-1] and (inner or len(parts) < 4 + bool(flags & _COMPLEX)):
            raise ValueError("a variable lacks its numbers")
        waiting += inner


def _flattened(name: str, value: Any) -> Iterator[Stored]:
    """A struct's field is `name.field`, and a cell or an element of a struct array `name.3`."""
    if type(value) is not np.ndarray:
        yield Stored.unusable(name, NOT_NUMBERS)
    elif value.size > MOST_ARRAYS and value.dtype.kind in "OV":
        yield Stored.unusable(name, f"has more than {MOST_ARRAYS} cells")
    elif value.dtype.names:
        for number, record in enumerate(value.ravel("F"), 1):
            for field in value.dtype.names:
                yield from _flattened(f"{name}{f'.{number}' * (value.size > 1)}.{field}", record[field])
    elif value.dtype.kind == "O":
        for number, cell in enumerate(value.ravel("F"), 1):
            yield from _flattened(f"{name}.{number}", cell)
    else:
        yield Stored.of(name, value)
