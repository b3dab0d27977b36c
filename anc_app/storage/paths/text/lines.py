"""Tells a text's lines of numbers from its titles and comments."""

import re
from typing import NamedTuple

# What a spreadsheet or a program writes in place of a number.
_FAILED = (
    r"#(?:N/A|NV|NUM!|DIV/0!|VALUE!|REF!|NAME\?|WERT!|ZAHL!)|(?:n/a|na|null|none|nan|[-+]?inf)(?![^,;\s])"
)
_COMMENT = re.compile(rf"""["']?(?!{_FAILED})(?:#|%|//|!|\*|;+ *[^\W\d_])""", re.I)
_REMARK = re.compile(rf"\s(?!{_FAILED})[#%].*")
# A line that begins as a number is data, unless it goes on as "256 taps" or a date does.
_DATA = re.compile(rf"""[\s"',;|]*(?:{_FAILED}|[-+]?[.,]?[0-9])""", re.I)
_TITLE = re.compile(r"""[\s"',;|]*(?:[0-9]+ ?[^\W\d_]{2}|[0-9.]+ ?[kK]?Hz|[0-9]+([-./:])[0-9]+\1[0-9]+)""")
_BRACKETS = re.compile(r"^(?:[\w.]+ *= *)?\[+|\]{1,2}[,;]?$")  # as in h = [0.1, 0.2];


class Line(NamedTuple):
    number: int
    text: str


class Lines(NamedTuple):
    data: list[Line]
    words: list[Line]  # which are not marked as comments
    prose: list[Line]  # those, and the comments


def sort_lines(text: str) -> Lines:
    data, words, comments = [], [], []
    for number, written in enumerate(text.split("\n"), 1):
        line = _BRACKETS.sub("", written.strip(" "))
        if not line.strip(" \t,;|\"'"):
            continue
        if begins_as_number(line):
            data.append(Line(number, _REMARK.sub("", line).strip(" ")))
        elif _COMMENT.match(line.lstrip()):
            comments.append(Line(number, written.strip()))
        else:
            words.append(Line(number, written.strip(" ")))
    return Lines(data, words, sorted(words + comments))


def begins_as_number(text: str) -> bool:
    return bool(_DATA.match(text)) and not _TITLE.match(text)


def quoted(text: str) -> str:
    return f'"{text[:40]}{"..." * (len(text) > 40)}"'
