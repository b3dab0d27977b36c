"""A bar for work that comes in steps. Importing this loads no NumPy."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from anc_app.view.text import say


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int, str], None]]:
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
