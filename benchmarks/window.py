"""The window's frame rate, processor time and memory, over a simulation in real time.

    python benchmarks/window.py [--seconds 120]

It opens the window on the screen. With none, put `xvfb-run -s "-screen 0 1280x720x24"` before it.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; it must precede NumPy

import time
from concurrent.futures import ThreadPoolExecutor

import click
import numpy as np
import psutil
from PySide6.QtCore import QEvent, QObject

from anc_app.engine import commands, session
from anc_app.engine.engine import Engine
from anc_app.engine.plan import Plan
from anc_app.engine.scope import Scope
from anc_app.engine.settings import Settings
from anc_app.rigs.pacing import Pacer
from anc_app.rigs.simulator.rig import simulated_rig
from anc_app.rigs.simulator.scenario import Scenario
from anc_app.view.window import animation, theme
from anc_app.view.window.main import Window

_SETTLED_S = 10  # calibration is over, and every plot has something to draw
_CHANGES = "memory=1", "bang", "c-scales=5", "move", "memory=2", "c-scales=6"  # one every 5 s, in turn


class Paints(QObject):
    """Counts the frames that are really drawn."""

    count = 0

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        self.count += event.type() is QEvent.Type.Paint
        return False


@click.command()
@click.option("--seconds", type=click.IntRange(min=_SETTLED_S + 10), default=120)
def main(seconds: int) -> None:
    rig = simulated_rig(Scenario())
    rig.listeners.append(Pacer(rig.rate_hz))
    times = enumerate(range(_SETTLED_S, seconds, 5))
    schedule = tuple((float(at), commands.parse(_CHANGES[k % len(_CHANGES)])) for k, at in times)
    engine = Engine(rig.rate_hz, Settings(), Plan(seconds=seconds, schedule=schedule))
    engine.attach(rig)
    platform = theme.application().platformName()
    window, paints, process = (
        Window(engine, Scope(engine, rig.truth), "benchmark"),
        Paints(),
        psutil.Process(),
    )
    window.wave.canvas.viewport().installEventFilter(paints)
    window.show()
    rows: list[tuple[float, ...]] = []  # one for each second

    def frame() -> None:
        window.next_frame()
        if engine.snapshot.seconds >= _SETTLED_S + len(rows):
            clocks = time.perf_counter(), time.thread_time(), time.process_time()
            rows.append((*clocks, paints.count, process.memory_info().rss / 1e6))

    with ThreadPoolExecutor(1) as learner:
        running = learner.submit(session.run, engine, rig)
        try:
            animation.animate(window, frame, running.done)
        finally:
            engine.fade_out()
        running.result()
    animation.dispose(window)

    table = np.array(rows)
    wall_s, window_s, process_s, frames, _ = table[-1] - table[0]
    print(f"Over {wall_s:.0f} s on {platform}, after the first {_SETTLED_S} s")
    print(f"Frames a second         {frames / wall_s:.1f}")
    print(f"The window's thread     {window_s / wall_s:.1%} of a core")
    print(f"With learner and rig    {process_s / wall_s:.1%} of a core")
    quarters = (f"{np.median(quarter):.1f}" for quarter in np.array_split(table[:, -1], 4))
    print(f"Memory in each quarter  {', '.join(quarters)} MB")


if __name__ == "__main__":
    main()
