"""The ANR over the last minute, with a mark for each change and event."""

import itertools
import math

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from anc_app.engine.events import Event, EventKind
from anc_app.engine.scope import HISTORY_S, Review
from anc_app.view import colours
from anc_app.view.window import theme
from anc_app.view.window.plot import Plot

_PAGE_S = 10  # the time axis moves on by this much at once
_MOST_MARKS = 16
_ONE_GESTURE_S = 1.0  # a slider that is dragged sends many commands, and gets one mark
_ROWS = 4  # of the marks' words
_LINE_OPACITY = "80"  # in hexadecimal, so that the words can be read across other marks
_SYMBOLS = {"forgetting": "λ", "eta": "η", "step": "μ"}
_WORDS = {EventKind.MUTE_TEST: "guard listens", EventKind.RELEARN: "relearn", EventKind.STOP: "stopped"}


class AnrPlot(Plot):
    def __init__(self) -> None:
        super().__init__("ANR", "Time (s)", "ANR (dB)")
        self.note.say("negative when quieter")
        self.key("Change", colours.MARK, "┆")
        self.key("Event", theme.FAINT, "│")
        self.anr = self.curve(theme.GOOD)
        # Made once: Qt's objects must not be left for the garbage collector, which runs on any thread.
        self.marks = [pg.InfiniteLine(label=" ") for _ in range(_MOST_MARKS)]
        for mark in self.marks:
            self.canvas.addItem(mark, ignoreBounds=True)
            mark.setZValue(-1)
            mark.hide()
        self._placing: object = None
        self.set_range("bottom", 0, 2 * _PAGE_S)
        self.fit_decibels(-20, 5)

    def show_review(self, review: Review, events: tuple[Event, ...]) -> None:
        end_s = _PAGE_S * max(2, math.ceil(review.anr_seconds[-1] / _PAGE_S))
        start_s = max(0, end_s - HISTORY_S)
        self.set_range("bottom", start_s, end_s, 7)
        self.anr.setData(review.anr_seconds, review.anr_db)
        known = review.anr_db[np.isfinite(review.anr_db) & (review.anr_seconds >= start_s)]
        self.fit_decibels(max(-120, known.min(initial=-20)), min(60, known.max(initial=5)))
        marked = _merged([event for event in events if event.seconds >= start_s])[-_MOST_MARKS:]
        placing = marked, start_s, end_s, self.canvas.getViewBox().width()
        if placing != self._placing:
            self._placing = placing
            self._place_marks(marked, start_s, (end_s - start_s) / max(1, placing[-1]))

    def _place_marks(self, events: list[Event], start_s: float, pixel_s: float) -> None:
        """The newest marks get their words first. Words that find no free row are left out."""
        for mark in self.marks[len(events) :]:
            mark.hide()
        free_until_s = [math.inf] * _ROWS
        for mark, event in zip(self.marks, reversed(events), strict=False):
            by_user = event.kind is EventKind.COMMAND
            colour = colours.MARK if by_user else theme.FAINT
            line = pg.mkColor(colour + _LINE_OPACITY)
            mark.setPen(line, style=Qt.PenStyle.DashLine if by_user else Qt.PenStyle.SolidLine)
            mark.setPos(event.seconds)
            mark.show()
            words = _caption(event)
            width_s = (self.fontMetrics().horizontalAdvance(words) + 10) * pixel_s
            on_left = event.seconds - width_s >= start_s
            right_s = event.seconds + (0 if on_left else width_s)
            row = next((row for row in range(_ROWS) if right_s <= free_until_s[row]), None)
            mark.label.setVisible(row is not None)
            if row is not None:
                free_until_s[row] = right_s - width_s
                mark.label.anchors = [(float(on_left), 0.5)] * 2
                mark.label.setColor(colour)
                mark.label.setPosition(0.94 - 0.125 * row)
                mark.label.setFormat(words.replace("{", "{{").replace("}", "}}"))


def _merged(events: list[Event]) -> list[Event]:
    def is_superseded(event: Event, later: Event) -> bool:
        same = event.text.partition("=")[0] == later.text.partition("=")[0]
        return same and event.kind is later.kind and later.seconds - event.seconds < _ONE_GESTURE_S

    return [a for a, b in itertools.pairwise(events) if not is_superseded(a, b)] + events[-1:]


def _caption(event: Event) -> str:
    if event.kind is not EventKind.COMMAND:
        return _WORDS.get(event.kind, event.kind.replace("_", " "))
    name, equals, value = event.text.partition("=")
    return f"{_SYMBOLS.get(name, name)}{equals}{value[-16:]}"
