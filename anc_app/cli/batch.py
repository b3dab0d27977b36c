"""What `anc paper` and `anc compare` share: their workers and their tables."""

from collections.abc import Sequence

import click

from anc_app.errors import check_range
from anc_app.view.text import say

jobs = click.option("--jobs", type=int, show_default="every core", help="How many runs to make at once.")


def checked_jobs(count: int | None) -> int:
    """No more than there are cores."""
    if count is not None:
        check_range("--jobs", count, 1, float("inf"))
    from joblib import cpu_count

    return min(count or cpu_count(), cpu_count())


def print_table(rows: Sequence[Sequence[str]], words: int = 1) -> None:
    """The first `words` columns are set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            c.ljust(w) if i < words else c.rjust(w) for i, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        say("  ".join(cells).rstrip())
