"""What the commands share once they have an engine and a rig: run, watch, report."""

import json
import signal
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager

import click

from anc_app.control import session
from anc_app.control.engine import Engine
from anc_app.control.summary import Summary, summarise
from anc_app.view import terminal
from anc_app.view.text import say

_REFRESH_S = 0.2
_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def run_and_watch(engine: Engine, rig: session.Rig, total_s: float | None) -> Summary:
    """Runs the learner on a thread of its own, while this one shows its snapshots."""
    with _fading_on_signals(engine), ThreadPoolExecutor(1, "learner") as thread:
        running = thread.submit(session.run, engine, rig)
        try:
            with terminal.status(total_s) as show:
                while not wait([running], _REFRESH_S).done:
                    show(engine.snapshot)
        finally:
            engine.actuator.fade_out()
        running.result()
    return summarise(engine, rig.truth)


def print_summary(summary: Summary, as_json: bool) -> None:
    if as_json:
        click.echo(json.dumps(summary, allow_nan=False))
    else:
        for line in terminal.summary_lines(summary):
            say(line)


def exit_if_stopped(summary: Summary, as_json: bool) -> None:
    """A live run that had to stop is a failure."""
    if summary["reason"]:
        if as_json:
            say(summary["message"], err=True)
        raise click.exceptions.Exit(1)


@contextmanager
def _fading_on_signals(engine: Engine) -> Iterator[None]:
    # A signal that is being ignored, as SIGHUP is under nohup, stays ignored.
    numbers = [n for n in _ENDING_SIGNALS if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, lambda *_: engine.actuator.fade_out()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
