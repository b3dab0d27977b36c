"""`--at SECONDS:NAME=VALUE`. Importing this loads no NumPy."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from anc_app.engine import commands
from anc_app.engine.commands import Command
from anc_app.errors import InputError, check_range

Schedule = tuple[tuple[float, Command], ...]


def parse(entries: Iterable[str]) -> Schedule:
    schedule = []
    for entry in entries:
        when, _, what = entry.partition(":")
        with _blaming(entry):
            try:
                seconds = float(when.strip().removesuffix("s") if what else "")
            except ValueError:
                raise InputError("Write SECONDS:NAME=VALUE, as in 12:memory=0.5, or 12:reset.") from None
            check_range("The time", seconds, 0, math.inf)
            schedule.append((seconds, commands.parse(what)))
    return tuple(schedule)


def check(schedule: Schedule, end_s: float | None, *checks: Callable[[Command], None]) -> None:
    """Refuses before the run what would fail, or never happen, in its middle."""
    for seconds, command in schedule:
        with _blaming(f"{seconds:g}:{command}"):
            for each in checks:
                each(command)
            if end_s is not None and seconds >= end_s:
                raise InputError(f"The run is over at {end_s:g} s. Give an earlier time.")


@contextmanager
def _blaming(entry: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"--at {entry}: {str(error).removeprefix('--')}") from None
