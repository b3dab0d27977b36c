"""Commands that a message suggests, as this system's shell takes them."""

import os
import re
import shlex
from collections.abc import Iterable


def command_line(words: Iterable[object]) -> str:
    return " ".join(map(quoted, words))


def quoted(word: object) -> str:
    """cmd.exe keeps single quotes as a part of the word, and PowerShell splits a bare one at a comma."""
    if os.name != "nt":
        return shlex.quote(str(word))
    return str(word) if re.fullmatch(r"[\w+:./\\-]+", str(word)) else f'"{word}"'
