"""The run's events in full. A change is written as `--at` takes it, so that it can be copied."""

import itertools

from PySide6.QtWidgets import QPlainTextEdit, QSizePolicy

from anc_app.engine.events import Event, EventKind
from anc_app.view.text import plain

_MOST_LINES = 1000


class Journal(QPlainTextEdit):
    def __init__(self) -> None:
        super().__init__(readOnly=True, maximumBlockCount=_MOST_LINES, undoRedoEnabled=False)
        self.setPlaceholderText("Changes and events appear here.")
        self.setAccessibleName("Changes and events")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Ignored)
        self._last: Event | None = None

    def show_events(self, events: tuple[Event, ...]) -> None:
        new = list(itertools.takewhile(lambda event: event is not self._last, reversed(events)))
        for event in reversed(new):
            by_user = event.kind is EventKind.COMMAND
            when = f"--at {event.seconds:.2f}:" if by_user else f"{event.seconds:.1f} s  "
            self.appendPlainText(when + plain(event.text))
            self._last = event
