"""A rate that a title or a comment states, as in "# fs = 4000" or "Sample rate: 44.1 kHz"."""

import re

_STATED_RATE = re.compile(
    r"(?:\b(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|sr)|^\W*rate)"
    r"(?:[ _]*[(\[]?(?P<before>k?)hz[)\]]?)?"
    r"""[\s:=,;"']+(?P<number>[0-9]{1,3}[ ',.][0-9]{3}(?![0-9e]| *k)|"""
    r"(?P<plain>[0-9]{1,9}(?:[.,][0-9]+)?(?:e\+?[0-9]{1,2})?))"
    r"[\s,;]*(?P<after>k(?=hz|\b))?",
    re.I,
)
_LONGEST_LINE = 1000


def stated_rate_hz(line: str) -> float | None:
    if not (stated := _STATED_RATE.search(line[:_LONGEST_LINE])):
        return None
    grouped = not (stated["plain"] or stated["before"])  # as 48,000 is
    number = float(re.sub("[ ',.]", "" if grouped else ".", stated["number"]))
    return round(number * (1000 if stated["before"] or stated["after"] else 1), 6)
