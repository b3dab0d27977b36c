"""The text that ARTA writes in MLSSA's form. Its three lines of header would pass for taps."""

import re
from pathlib import Path

from anc_app.errors import InputError

_HEADER = re.compile(r"\s*0 *\n *0?[.,][0-9]+(?:e[-+]?[0-9]+)? *\n *([1-9][0-9]{1,8}) *\n", re.I)


def refuse_its_text(path: Path, text: str) -> None:
    """The header is a zero, the interval in ms and the count. A title may follow the numbers."""
    if (found := _HEADER.match(text)) and text[found.end() :].strip().count("\n") + 1 - int(found[1]) in (
        0,
        1,
    ):
        raise InputError(
            f"{path} is in the ASCII form of ARTA and MLSSA, which begins with an interval and a count. "
            "Export the impulse response as WAV."
        )
