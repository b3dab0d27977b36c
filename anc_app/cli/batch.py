"""What `anc paper` and `anc compare` share: their workers, their progress bar and their tables."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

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


@contextmanager
def progress(total: int) -> Iterator[Callable[[int, str], None]]:
    """Yields a function of the steps done and of what is going on. It writes to standard error."""
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, text: say(f"{done}/{total}  {text}", err=True)
        return
    columns = BarColumn(bar_width=20), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Starting", total=total)
        yield lambda done, text: bar.update(task, completed=done, description=text)


def print_table(rows: Sequence[Sequence[str]], words: int = 1) -> None:
    """The first `words` columns are set to the left, and the rest to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            c.ljust(w) if i < words else c.rjust(w) for i, (c, w) in enumerate(zip(row, widths, strict=True))
        )
        say("  ".join(cells).rstrip())
