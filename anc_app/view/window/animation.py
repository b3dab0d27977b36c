"""Redrawing a window at a steady rate, until there is a reason to stop."""

import gc
from collections.abc import Callable

import shiboken6
from PySide6.QtCore import QEventLoop, Qt, QTimer
from PySide6.QtWidgets import QWidget

_FRAME_MS = 30  # so that a busy machine, which loses some frames, still draws 30 a second


def animate(window: QWidget, frame: Callable[[], None], done: Callable[[], bool]) -> None:
    """Returns when `done` or when the window is closed. An exception in `frame` is raised from here."""
    loop, timer = QEventLoop(), QTimer(timerType=Qt.TimerType.PreciseTimer, interval=_FRAME_MS)
    failures: list[BaseException] = []

    def tick() -> None:  # Python's signal handlers get their turn here too
        try:
            frame()
            if done() or not window.isVisible():
                loop.quit()
        except BaseException as failure:  # Qt would print it, and go on
            failures.append(failure)
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    loop.exec()
    timer.stop()
    if failures:
        raise failures[0]


def dispose(window: QWidget) -> None:
    """Frees a window now. The garbage collector might do it on another thread, or after Qt has gone."""
    window.close()
    shiboken6.delete(window)
    gc.collect()
