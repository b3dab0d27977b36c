"""The status line and the summary, for a run without a window."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from anc_app.adaptive.algorithms import ALGORITHMS
from anc_app.control.engine import Snapshot
from anc_app.control.states import State
from anc_app.control.summary import Summary
from anc_app.view.text import say

_LOG_EVERY_S = 10.0


def status_line(now: Snapshot) -> str:
    parts = [f"{now.seconds:5.1f} s", now.state.words]
    if now.state is State.CALIBRATING:
        parts[-1] += f" {now.progress:.0%}"
    if now.state is State.CANCELLING and now.reduction_db is not None:
        parts.append(f"about {quieter(now.reduction_db)}")
    if now.error_dbfs is not None:
        parts.append(f"error {now.error_dbfs:.0f} dBFS")
    if now.dropouts:
        parts.append(f"{now.dropouts} dropouts")
    return "  ".join(parts)


def quieter(reduction_db: float) -> str:
    return f"{abs(reduction_db):.1f} dB {'quieter' if reduction_db > -0.05 else 'LOUDER'}"


@contextmanager
def status(total_s: float | None) -> Iterator[Callable[[Snapshot], None]]:
    """Yields a function that shows a snapshot on standard error.

    A terminal gets one line that is redrawn. A log gets a line for each new state, and one now and then.
    """
    console = Console(stderr=True)
    if not console.is_terminal:
        yield _Log(_LOG_EVERY_S if total_s is None else max(_LOG_EVERY_S, total_s / 20)).show
        return
    columns = [BarColumn(bar_width=12)] if total_s else []
    text = TextColumn("{task.description}", markup=False)
    with Progress(*columns, text, console=console, transient=True, auto_refresh=False) as progress:
        task = progress.add_task("Starting", total=total_s)
        yield lambda now: progress.update(
            task, description=status_line(now), completed=now.seconds, refresh=True
        )


class _Log:
    def __init__(self, every_s: float) -> None:
        self._every_s = every_s
        self._last: tuple[State, float] | None = None

    def show(self, now: Snapshot) -> None:
        this = now.state, now.seconds // self._every_s
        if this != self._last:
            self._last = this
            say(status_line(now), err=True)


def _controller(summary: Summary) -> str:
    """The algorithm, and those settings that it has."""
    algorithm = ALGORITHMS[summary["algorithm"]]
    words = {
        "c": "c automatic" if summary["c_is_automatic"] else f"c {summary['c'] or float('inf'):g}",
        "forgetting": f"memory {summary['memory_s']:.3g} s" if summary["memory_s"] else "endless memory",
        "eta": f"eta {summary['eta']:g}",
        "step": f"step {summary['step'] or 0:g}",
    }
    return ", ".join([algorithm.label, f"{summary['taps']} taps", *(words[knob] for knob in algorithm.knobs)])


def summary_lines(summary: Summary) -> list[str]:
    lines = []
    if summary["reason"]:
        lines.append(f"Stopped at {summary['stopped_at_s']:.1f} s. {summary['message']}")
    elif summary["reduction_db"] is not None:
        how = ", estimated" if summary["reduction_is_estimate"] else ""
        lines.append(f"Result       {quieter(summary['reduction_db'])} over the last 2 s{how}")
    lines.append(
        f"Run          {summary['seconds']:.1f} s at {summary['rate_hz']} Hz, controlled at "
        f"{summary['control_rate_hz']:.0f} Hz"
        + (f", {summary['dropouts']} dropouts" if summary["dropouts"] else "")
    )
    if summary["fit_db"] is not None:
        lines.append(
            f"Calibration  round trip {summary['latency_ms']:.1f} ms, fit {summary['fit_db']:.1f} dB, "
            f"probe {summary['probe_dbfs']:.0f} dBFS"
        )
    if summary["reduction_db"] is not None:
        lines.append(f"Controller   {_controller(summary)}")
    lines += [f"Wrote        {path}" for path in summary.get("files", {}).values()]
    return lines + [f"Warning: {warning}" for warning in summary["warnings"]]
