"""The buttons that send commands: to the controller, and to a simulated scene."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QPushButton

from anc_app.engine.commands import Command
from anc_app.engine.events import Event, EventKind
from anc_app.view.text import plain
from anc_app.view.window.knob import Send
from anc_app.view.window.parts import Label, Panel, button, column, row


class Switch(QPushButton):
    def __init__(self, send: Send, name: str, texts: tuple[str, str], tip: str) -> None:
        """`texts` are for off and for on."""
        super().__init__(texts[0])
        self.setObjectName(name)
        self.setCheckable(True)
        self.setToolTip(tip)
        self._confirmed = False
        self.toggled.connect(lambda on: self.setText(texts[on]))
        self.clicked.connect(lambda: send(Command(name, self.isChecked())))

    def show_switches(self, switches: frozenset[str]) -> None:
        # Only a change counts, or a snapshot from just before a click would undo it.
        if (on := self.objectName() in switches) != self._confirmed:
            self._confirmed = on
            self.setChecked(on)


class ControlButtons(Panel):
    def __init__(self, send: Send, *, can_calibrate: bool) -> None:
        super().__init__()
        self.control = Switch(
            send,
            "control",
            ("Control is off", "Control is on"),
            "Compare with and without. The filter is kept.",
        )
        self.freeze = Switch(send, "freeze", ("Freeze", "Frozen"), "Keep cancelling, and stop learning.")
        self.reset = button("Reset", "Forget the filter, and learn afresh.", lambda: send(Command("reset")))
        self.calibrate = button(
            "Calibrate again", "Measure the speaker's path again.", lambda: send(Command("calibrate"))
        )
        self.calibrate.setEnabled(can_calibrate)
        self.setLayout(
            column(row(self.control, self.freeze), row(self.reset, self.calibrate), spacing=6, margin=10)
        )


class SceneButtons(Panel):
    def __init__(self, send: Send, noises: Sequence[str]) -> None:
        """The first of `noises` is playing."""
        super().__init__()
        self.noise = QComboBox()
        self.noise.setAccessibleName("Noise")
        self.noise.setFixedWidth(131)
        for name in noises:
            self.noise.addItem(plain(Path(name).name), name)
        self.noise.activated.connect(lambda: send(Command("noise", self.noise.currentData())))
        self.bang = button("Bang", "A door slams by the error microphone.", lambda: send(Command("bang")))
        self.shift = button("Move the source", "The noise takes another path.", lambda: send(Command("move")))
        self._switched: Event | None = None
        heading = row(Label("Simulated noise", "heading"), self.noise)
        self.setLayout(column(heading, row(self.bang, self.shift), spacing=6, margin=10))

    def show_events(self, events: tuple[Event, ...]) -> None:
        """Follows a change that `--at` made."""
        switches = (
            e for e in reversed(events) if e.kind is EventKind.COMMAND and e.text.startswith("noise=")
        )
        if (event := next(switches, None)) is not None and event is not self._switched:
            self._switched = event
            self.noise.setCurrentIndex(self.noise.findData(event.text.removeprefix("noise=")))
