"""Peak meters, and the figures that show whether the machine keeps up."""

from PySide6.QtCore import QRect, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent
from PySide6.QtWidgets import QHBoxLayout, QWidget

from anc_app.dsp.levels import SILENCE_DBFS, Level
from anc_app.engine.snapshot import Snapshot
from anc_app.realtime.channels import Role, Socket, Sockets
from anc_app.view import colours
from anc_app.view.window import theme
from anc_app.view.window.parts import Label, Panel, column

_RANGE_DB = 90
_TICK_DB = 10
_BAR_HEIGHT = 10
_BUSY = 0.8
_NAMES = {Role.REFERENCE: "Reference mic", Role.ERROR: "Error mic", Role.SPEAKER: "Speaker"}
_ROOMY = 2  # with more of a kind, the meters are thin


class LevelMeter(QWidget):
    def __init__(self, name: str, overload: str = "CLIPPING", *, thin: bool = False) -> None:
        super().__init__()
        self.name, self._overload = name, overload
        self.level = Level()
        self._bar = 2 if thin else _BAR_HEIGHT
        self.setMinimumSize(170, 17 if thin else 32)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)

    @property
    def reading(self) -> str:
        if self.level.clipped:
            return self._overload
        if self.level.peak_dbfs <= SILENCE_DBFS:
            return "silent"
        return f"{self.level.peak_dbfs:.0f} dBFS".replace("-", "−")

    def show_level(self, level: Level) -> None:
        level = Level(round(level.peak_dbfs), level.clipped)
        if level != self.level:
            self.level = level
            self.update()

    def paintEvent(self, _event: QPaintEvent) -> None:
        width, top = self.width(), self.height() - self._bar - self._bar // 5
        words, middle = QRect(0, 0, width, top), Qt.AlignmentFlag.AlignVCenter
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.PANEL))
            painter.setPen(QColor(theme.FAINT))
            painter.drawText(words, middle | Qt.AlignmentFlag.AlignLeft, self.name)
            painter.setPen(QColor(theme.TROUBLE if self.level.clipped else theme.TEXT))
            painter.drawText(words, middle | Qt.AlignmentFlag.AlignRight, self.reading)
            painter.fillRect(0, top, width, self._bar, QColor(theme.PLOT))
            filled = round(width * max(0.0, 1 + self.level.peak_dbfs / _RANGE_DB))
            colour = theme.TROUBLE if self.level.clipped else colours.AFTER_ON_DARK
            painter.fillRect(0, top, filled, self._bar, QColor(colour))
            for db in range(_TICK_DB, _RANGE_DB, _TICK_DB):
                painter.fillRect(width * db // _RANGE_DB, top, 1, self._bar, QColor(theme.PANEL))


class MeterBridge(Panel):
    def __init__(self, sockets: Sockets) -> None:
        super().__init__()
        self.meters = {
            each: LevelMeter(
                name + f" {each.number}" * (not each.is_alone),
                "AT LIMIT" if role is Role.SPEAKER else "CLIPPING",
                thin=max(sockets.channels) > _ROOMY,
            )
            for role, name in _NAMES.items()
            for each in sockets.of(role)
        }
        self.load, self.dropouts, self.latency = (Label(style="reading") for _ in range(3))
        layout = QHBoxLayout(self)
        layout.setContentsMargins(10, 6, 10, 6)
        layout.setSpacing(18)
        for role in filter(sockets.of, _NAMES):
            layout.addLayout(column(*(self.meters[each] for each in sockets.of(role)), None, spacing=1), 1)
        for name, value in (
            ("Learner's load", self.load),
            ("Dropouts", self.dropouts),
            ("Latency", self.latency),
        ):
            value.setFixedWidth(84)
            layout.addLayout(column(Label(name, "faint"), value, None, spacing=0))

    def show_levels(self, levels: dict[Socket, Level]) -> None:
        for key, meter in self.meters.items():
            meter.show_level(levels.get(key, Level()))

    def show_run(self, now: Snapshot) -> None:
        self.load.say(f"{100 * now.load:.0f} %", theme.TROUBLE if now.load > _BUSY else None)
        self.dropouts.say(str(now.dropouts), theme.TROUBLE if now.dropouts else None)
        self.latency.say("–" if now.calibration is None else f"{now.calibration.latency_ms:.1f} ms")
