"""The second tab: the secondary path, the control filter, and what calibration found."""

import numpy as np
from PySide6.QtWidgets import QGridLayout, QWidget
from scipy import fft

from anc_app.analysis.findings import findings
from anc_app.engine.snapshot import Snapshot
from anc_app.numerics import Samples, only
from anc_app.plant.calibration import Calibration
from anc_app.view import colours
from anc_app.view.window import theme
from anc_app.view.window.parts import Label, Panel, column
from anc_app.view.window.plot import FrequencyPlot, Plot

_SHOWN_ENERGY = 0.9999


class Responses:
    """A filter's impulse response, and its frequency response."""

    def __init__(self, name: str, colour: str, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self.in_time = Plot(name, "Time (ms)", "Tap (linear gain)")
        self.in_frequency = FrequencyPlot(f"{name}: frequency response", "Gain (dB)", rate_hz / 2, span_db=60)
        self.taps, self.gains = self.in_time.curve(colour), self.in_frequency.curve(colour)
        self.in_time.set_range("bottom", 0, 30)
        self.in_time.fit_around_zero(0.5)

    def show_taps(self, taps: Samples | None, shown: int | None = None) -> None:
        if taps is None or not taps.any():
            self.taps.clear()
            self.gains.clear()
            return
        ms = 1000 / self._rate_hz * np.arange(len(taps))
        self.taps.setData(ms[:shown], taps[:shown])
        self.in_time.set_range("bottom", 0, max(1.0, ms[:shown][-1]), 8)
        self.in_time.fit_around_zero(np.abs(taps).max())
        size = max(2048, 2 * len(taps))
        gains_db = 20 * np.log10(np.abs(fft.rfft(taps, size)) + 1e-10)
        self.in_frequency.draw(fft.rfftfreq(size, 1 / self._rate_hz), {self.gains: gains_db})


class PathsTab(QWidget):
    def __init__(self, control_hz: float, given_model: Samples | None) -> None:
        """`given_model` is the secondary path at the control rate, in a run that measures none."""
        super().__init__()
        self.secondary = Responses("Secondary path", colours.BEFORE, control_hz)
        self.filter = Responses("Control filter", colours.AFTER_ON_DARK, control_hz)
        self.findings = Label(wrap=True)
        self._calibration: Calibration | None = None
        report, grid = Panel(), QGridLayout(self)
        report.setLayout(column(Label("Findings", "heading"), self.findings, margin=6))
        grid.setContentsMargins(0, 4, 0, 0)
        for line, responses in enumerate((self.secondary, self.filter)):
            grid.addWidget(responses.in_time, line, 0)
            grid.addWidget(responses.in_frequency, line, 1)
            grid.setRowStretch(line, 1)
            grid.setColumnStretch(line, 1)
        grid.addWidget(report, 2, 0, 1, 2)
        if given_model is not None:
            self._show_secondary(given_model, "as given")

    def show_paths(self, now: Snapshot, weights: Samples | None) -> None:
        self.filter.show_taps(weights)
        self.filter.in_time.note.say("" if weights is None else f"{len(weights)} taps")
        if (calibration := now.calibration) is not None and calibration is not self._calibration:
            self._calibration = calibration
            figures = f"fit {calibration.fit_db:.1f} dB, round trip {calibration.latency_ms:.1f} ms"
            self._show_secondary(calibration.model.secondary, figures)
        if now.report is None:
            self.findings.say("There is no report on the rig.")
        elif found := findings(now.report):
            self.findings.say([f"• {text}" for text in found], theme.WAITING)
        else:
            self.findings.say("Nothing is wrong with the rig, as far as it was measured.")

    def _show_secondary(self, paths: Samples, note: str) -> None:
        path = only(paths)
        energy = np.cumsum(path**2)
        self.secondary.show_taps(path, int(np.searchsorted(energy, _SHOWN_ENERGY * energy[-1])) + 16)
        self.secondary.in_time.note.say(note, theme.TEXT)
