"""Splits a text into a grid of numbers, whatever its separator and its decimal mark."""

import csv
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.storage.limits import MOST_CELLS, MOST_LINES
from anc_app.storage.stated_rates import stated_rate_hz

_NUMBER = re.compile(
    r"[-+]?(?:(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[ed][-+]?[0-9]+)?|nan|inf(?:inity)?)", re.I
)
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")  # thousands, or a decimal comma
# What a spreadsheet or a program writes in place of a number.
_FAILED = (
    r"#(?:N/A|NV|NUM!|DIV/0!|VALUE!|REF!|NAME\?|WERT!|ZAHL!)|(?:n/a|na|null|none|nan|[-+]?inf)(?![^,;\s])"
)
_COMMENT = re.compile(rf"""["']?(?!{_FAILED})(?:#|%|//|!|\*|;+ *[^\W\d_])""", re.I)
_REMARK = re.compile(rf"\s(?!{_FAILED})[#%].*")
# A line that begins as a number is data, unless it goes on as "256 taps" or a date does.
_DATA = re.compile(rf"""[\s"',;|]*(?:{_FAILED}|[-+]?[.,]?[0-9])""", re.I)
_TITLE = re.compile(r"""[\s"',;|]*(?:[0-9.]+ +[^\W\d_]{2}|[0-9]+[^\W\d_]{2}|[0-9]+([-./:])[0-9]+\1[0-9]+)""")
_BRACKETS = re.compile(r"^(?:[\w.]+ *= *)?\[+|\]{1,2}[,;]?$")  # as in h = [0.1, 0.2];
_UNIT = re.compile(r"[(\[].*[)\]]|[mkuµμ]?(?:s|v|pa|g)(?:/\w+)?|samples|units?|-|", re.I)
_SEPARATORS = ";\t|"
_SPACES = " "


class Line(NamedTuple):
    number: int
    text: str


@dataclass(frozen=True)
class Grid:
    numbers: Samples  # (line, cell); NaN where a cell is empty
    lines: list[int]  # the number of each in the file
    titles: list[str]  # of the columns, or of the lines if `labelled`; empty if there are none
    labelled: bool  # each line begins with its title
    prose: list[Line]  # titles and comments
    warnings: list[str] = field(default_factory=list)


def parse_grid(path: Path, text: str) -> Grid:
    # Counted before they are split. A cell may bring a decimal comma besides its separator.
    if text.count("\n") > MOST_LINES or sum(map(text.count, f",{_SEPARATORS}")) > 2 * MOST_CELLS:
        raise _too_many(path)
    if (text := re.sub("  +", " ", text)).count(" ") > 2 * MOST_CELLS:
        raise _too_many(path)
    data, words, prose = _sorted_lines(text)
    if not data:
        return _labelled_rows(path, words, prose)
    for number, stray in words:
        if data[0].number < number and (number < data[-1].number or _has_number(stray)):
            raise InputError(
                f"Line {number} of {path} holds {_quoted(stray)} among the numbers. Mend or remove it, or "
                "begin it with # if it is a comment."
            )
    above = [line for line in words if line.number < data[0].number]
    # NumPy writes the titles as a comment.
    headings = above[-1:] + [line for line in prose if line.number < data[0].number][-1:]
    separator = _separator(path, data, headings)
    rows = [_cells(line.text, separator) for line in data]
    width, warnings = max(map(len, rows)), []
    if separator != _SPACES and any(len(_cells(line.text, separator)) == width + 1 for line in above[-1:]):
        width += data[0].text.endswith(
            separator
        )  # a title above an empty column shows that a path is missing
    if len(rows) * width > MOST_CELLS:
        raise _too_many(path)
    titles = next((t for line in headings if (t := _titles(line.text, separator, width))), [])
    if above and stated_rate_hz(above[-1].text) is None:
        _check_heading(path, above[-1], titles)
    if len(above) > 1 and all(map(_UNIT.fullmatch, titles)) and len(titles) > 1:
        names = _titles(above[-2].text, separator, width)
        titles = [_with_unit(*both) for both in zip(names, titles, strict=False)] or titles
    if not above and len(rows) > width:  # where a column has no name, pandas writes its number
        if width > 1 and rows[0] == ["", *map(str, range(width - 1))] and rows[1][:1] == ["0"]:
            data, rows = data[1:], rows[1:]
        elif rows[0] == [*map(str, range(width))] and all("." in "".join(row[:1]) for row in rows[1:]):
            warnings.append(
                f"Line {data[0].number} of {path} was read as a tap. Remove it if it is pandas' title."
            )
    remarks = _remark_columns(rows, titles)
    if remarks:
        rows = [["" if index in remarks else cell for index, cell in enumerate(row)] for row in rows]
        titles = ["" if index in remarks else title for index, title in enumerate(titles)]
    return Grid(_numbers(path, data, rows), [line.number for line in data], titles, False, prose, warnings)


def _sorted_lines(text: str) -> tuple[list[Line], list[Line], list[Line]]:
    """Those of numbers; those of words; and those of words together with the comments."""
    data, words, comments = [], [], []
    for number, written in enumerate(text.split("\n"), 1):
        line = _BRACKETS.sub("", written.strip(" "))
        if not line.strip(" \t,;|\"'"):
            continue
        if _DATA.match(line) and not _TITLE.match(line):
            data.append(Line(number, _REMARK.sub("", line).strip(" ")))
        elif _COMMENT.match(line.lstrip()):
            comments.append(Line(number, written.strip()))
        else:
            words.append(Line(number, written.strip(" ")))
    return data, words, sorted(words + comments)


def _check_heading(path: Path, line: Line, titles: list[str]) -> None:
    """A first line of taps with a damaged first cell must not pass for the titles."""
    rest = titles[1:]
    if rest and all(map(_NUMBER.fullmatch, rest)) and not all(map(str.isdigit, rest)):
        _number(path, line, titles[0])


def _with_unit(name: str, unit: str) -> str:
    """Only a time's unit matters, and any other would hide the column's name."""
    bare = unit.strip("()[]")
    return (
        f"{name} ({bare})" if re.fullmatch("[muµμ]?s", bare) and not name.endswith((")", "]", "_s")) else name
    )


def _remark_columns(rows: list[list[str]], titles: list[str]) -> set[int]:
    """Those with a title, in which the cells are words."""

    def is_remark(index: int) -> bool:
        cells = [row[index] for row in rows if index < len(row) and row[index]]
        return bool(cells) and all(cell[0].isalpha() and not _DATA.match(cell) for cell in cells)

    return set(filter(is_remark, range(1, len(titles))))


def _labelled_rows(path: Path, words: list[Line], prose: list[Line]) -> Grid:
    """The last lines, if each is a title and then several numbers."""
    rows: list[tuple[Line, str]] = []
    for line in reversed(words):
        parts = re.fullmatch(r"""("[^"]*"|[^,;\t|:=]+?) *[,;\t|:= ] *(["']?[-+]?\.?[0-9].*)""", line.text)
        if parts is None or not _only_numbers(parts[2]):
            break
        rows.insert(0, (Line(line.number, parts[2]), parts[1].strip('" ')))
    if not rows:
        raise InputError(f"{path} holds no numbers. Give an impulse response, with a tap on each line.")
    data = [line for line, _ in rows]
    separator = _separator(path, data, [])
    numbers = _numbers(path, data, [_cells(line.text, separator) for line in data])
    lines = [line.number for line in data]
    return Grid(
        numbers, lines, [title for _, title in rows], True, [p for p in prose if p.number not in lines]
    )


def _only_numbers(text: str) -> bool:
    cells = [cell for cell in re.split(r"""[\s,;|"']+""", text) if cell]
    return len(cells) > 1 and all(map(_NUMBER.fullmatch, cells))


def _has_number(text: str) -> bool:
    return any(map(_NUMBER.fullmatch, re.split(r"[\s,;|]+", text)))


def _separator(path: Path, data: list[Line], headings: list[Line]) -> str:
    """One for the whole file. A comma may be the separator, or the decimal mark."""
    body = "\n".join(line.text.rstrip(",;\t| ") for line in data)
    if not re.search(r"[,;\t| ]", body) and (end := data[0].text[-1]) in ",;\t":
        return end  # of an empty last column
    padded = re.search(r",\t|\t,", body)
    if found := [mark for mark in _SEPARATORS if mark in body and not (mark == "\t" and padded)]:
        return found[0]
    if "," not in body:
        return _SPACES
    if "." in body or '"' in body or not all(map(_NUMBER.fullmatch, body.split())):
        return ","
    if re.search(r"(?<![0-9]),|,(?![0-9])", body):
        return ","
    pairs = [each.split(",") for each in body.split()]
    if len(pairs) > len(data) or any(len(pair) == 1 for pair in pairs):
        return _SPACES
    # Every line is two runs of digits with a comma between them.
    wholes, fractions = zip(*pairs, strict=True)
    if "-0" in wholes or any(re.match(r"0[0-9]", each) for each in fractions):
        return _SPACES
    counts = len(pairs) > 2 and any(list(wholes) == [str(n + i) for i in range(len(pairs))] for n in (0, 1))
    if counts or any(_titles(line.text, ",", 2) for line in headings if "," in line.text):
        return ","
    if len(pairs) > 2 and (set(wholes) == {"0"} or all("e" in each.lower() for each in fractions)):
        return _SPACES
    raise InputError(
        f"Line {data[0].number} of {path} holds {_quoted(data[0].text)}, which may be one number with a "
        "decimal comma, or two numbers. Write decimal points, or put semicolons between the columns."
    )


def _cells(text: str, separator: str) -> list[str]:
    if separator == _SPACES:
        cells = text.rstrip(",;| \t").split()
    elif '"' in text and len(text) < csv.field_size_limit():
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        cells = text.split(separator)
    cells = [cell.strip(" \t\"'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _titles(text: str, separator: str, columns: int) -> list[str]:
    """The line's cells, if it has one for each column."""
    text = text.lstrip("#%/!* ")
    if columns == 1 and separator == _SPACES:
        return [text.strip(" \t,;|\"'")]
    for mark in (separator, *_SEPARATORS, ","):
        # Between spaces, a unit in brackets belongs to the word before it.
        cells = re.findall(r"\S+(?: [(\[][^)\]]*[)\]])?", text) if mark == _SPACES else _cells(text, mark)
        if len(cells) == columns:
            return [cell.strip("\"'") for cell in cells]
    return []


def _numbers(path: Path, data: list[Line], rows: list[list[str]]) -> Samples:
    if len(rows) * (width := max(map(len, rows))) > MOST_CELLS:
        raise _too_many(path)
    numbers = np.full((len(rows), width), np.nan)
    for index, (line, row) in enumerate(zip(data, rows, strict=True)):
        numbers[index, : len(row)] = [_number(path, line, cell) if cell else math.nan for cell in row]
    _check_marks(path, ((line, cell) for line, row in zip(data, rows, strict=True) for cell in row))
    return numbers


def _number(path: Path, line: Line, cell: str) -> float:
    if not _NUMBER.fullmatch(cell):
        raise InputError(
            f"Line {line.number} of {path} holds {_quoted(cell)}, which is not a number. Mend it, or begin "
            "the line with # if it is a title or a comment."
        )
    value = float(cell.replace(",", ".").lower().replace("d", "e"))  # Fortran writes 1D-3
    if not math.isfinite(value):
        raise InputError(
            f"Line {line.number} of {path} holds NaN or infinity: {_quoted(cell)}. Export it again."
        )
    return value


def _check_marks(path: Path, cells: Iterable[tuple[Line, str]]) -> None:
    """Refuses commas within numbers, unless they are surely decimal marks."""
    with_comma, has_point, surely_decimal = None, False, False
    for line, cell in cells:
        has_point |= "." in cell
        if "," in cell:
            with_comma = with_comma or (line, cell)
            surely_decimal = surely_decimal or not _GROUPED.fullmatch(cell)
    if with_comma and (has_point or not surely_decimal):
        line, cell = with_comma
        doubt = "other numbers have a point" if has_point else "its comma may set off thousands or decimals"
        raise InputError(
            f"Line {line.number} of {path} holds {_quoted(cell)}, and {doubt}. Write every number with a "
            "decimal point, and no other mark."
        )


def _quoted(text: str) -> str:
    return f'"{text[:40]}{"..." * (len(text) > 40)}"'


def _too_many(path: Path) -> InputError:
    return InputError(
        f"{path} has more than {MOST_CELLS} cells, or {MOST_LINES} lines. Save the path as WAV or NPY."
    )
