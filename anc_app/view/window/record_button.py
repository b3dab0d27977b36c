"""The button that starts and stops a recording, and where that is going."""

from PySide6.QtWidgets import QSizePolicy, QWidget

from anc_app.engine.commands import Record
from anc_app.storage.recordings.active import ActiveRecording
from anc_app.view.window import theme
from anc_app.view.window.knob import Send
from anc_app.view.window.parts import Label, row
from anc_app.view.window.switches import SwitchButton

_BUTTON_WIDTH = 104


class RecordButton(QWidget):
    def __init__(self, send: Send) -> None:
        super().__init__()
        self.switch = SwitchButton(
            send, Record, ("Record", "Recording"), "Both microphones and the speaker, for anc replay."
        )
        self.switch.setFixedWidth(_BUTTON_WIDTH)
        self.status = Label("Into recordings/", "faint")
        self.status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.setLayout(row(self.switch, self.status))
        self._shown: tuple[ActiveRecording, bool] | None = None

    def show_recordings(self, recordings: tuple[ActiveRecording, ...]) -> None:
        if not recordings:
            return
        recording = recordings[-1]
        # A new recording counts as a change, since one that fails at once may never be seen running.
        if (now := (recording, recording.is_running)) != self._shown:
            self._shown = now
            self.switch.setChecked(now[1])
        if recording.failure:
            self.status.say(f"Failed after {recording.seconds:.0f} s", theme.TROUBLE)
        elif recording.folder is not None:
            self.status.say(f"{recording.seconds:.0f} s in {recording.folder.name}")
