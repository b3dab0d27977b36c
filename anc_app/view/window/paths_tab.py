"""The second tab: the secondary paths, the control filters, and what calibration found."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtWidgets import QGridLayout, QWidget
from scipy import fft

from anc_app.analysis.findings import findings
from anc_app.dsp.impulse_responses import ringing_s
from anc_app.engine.snapshot import Snapshot
from anc_app.numerics import Samples
from anc_app.plant.calibration import Calibration
from anc_app.realtime.channels import Sockets
from anc_app.view import colours
from anc_app.view.window import theme
from anc_app.view.window.parts import Label, Panel, column
from anc_app.view.window.plot import FrequencyPlot, Plot, draw_rows

_SHOWN_ENERGY = 0.9999


class Responses:
    """Filters of (output, input, tap) in time and in frequency. In time, several stand as a matrix."""

    def __init__(self, name: str, colour: str, rate_hz: float, axes: tuple[str, str] | None) -> None:
        """`axes` has what the inputs and the outputs are, unless there is one of each."""
        self._rate_hz, self._is_matrix = rate_hz, axes is not None
        name += "s" * self._is_matrix
        self.in_time = Plot(name, *(axes or ("Time (ms)", "Tap (linear gain)")))
        self.in_frequency = FrequencyPlot(f"{name}: frequency response", "Gain (dB)", rate_hz / 2, span_db=60)
        self.taps, self.gains = self.in_time.curve(colour), self.in_frequency.curve(colour)
        if not self._is_matrix:
            self.in_time.set_range("bottom", 0, 30)
            self.in_time.fit_around_zero(0.5)

    def name_cells(self, outputs: Sequence[int], inputs: Sequence[int]) -> None:
        if self._is_matrix:
            self.in_time.set_cells("left", [str(each) for each in reversed(outputs)])
            self.in_time.set_cells("bottom", [str(each) for each in inputs])

    def show_taps(self, filters: Samples | None, note: str = "", shown: int | None = None) -> None:
        if filters is None or not filters.any():
            self.taps.clear()
            self.gains.clear()
            self.in_time.note.say(note)
            return
        rows, ms = (
            filters.reshape(-1, filters.shape[2]),
            1000 / self._rate_hz * np.arange(filters.shape[2])[:shown],
        )
        peak = np.abs(rows).max()
        if self._is_matrix:
            outputs, inputs = np.divmod(np.arange(len(rows))[:, None], filters.shape[1])
            across = inputs + 0.02 + 0.96 * ms / max(1.0, ms[-1])
            draw_rows(self.taps, across, len(filters) - 0.5 - outputs + 0.48 * rows[:, :shown] / peak)
            note = f"{ms[-1]:.0f} ms each; {note}"
        else:
            draw_rows(self.taps, ms, rows[:, :shown])
            self.in_time.set_range("bottom", 0, max(1.0, ms[-1]), 8)
            self.in_time.fit_around_zero(peak)
        self.in_time.note.say(note)
        size = max(2048, 2 * rows.shape[1])
        gains_db = 20 * np.log10(np.abs(fft.rfft(rows[rows.any(axis=1)], size)) + 1e-10)
        self.in_frequency.draw(fft.rfftfreq(size, 1 / self._rate_hz), {self.gains: gains_db})


class PathsTab(QWidget):
    def __init__(self, control_hz: float, sockets: Sockets, mode: str, given_model: Samples | None) -> None:
        """`given_model` has the secondary paths at the control rate, in a run that measures none."""
        super().__init__()
        channels = sockets.channels
        axes = ("From speaker", "To error mic") if channels.speakers * channels.errors > 1 else None
        self.secondary = Responses("Secondary path", colours.BEFORE, control_hz, axes)
        axes = ("From input", "To speaker") if channels.routed(mode).filters > 1 else None
        self.filter = Responses("Control filter", colours.AFTER_ON_DARK, control_hz, axes)
        self.secondary.name_cells(sockets.errors, sockets.speakers)
        self._sockets, self._inputs = sockets, 0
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
        if weights is not None and weights.shape[1] != self._inputs:
            sockets, self._inputs = self._sockets, weights.shape[1]
            self.filter.name_cells(sockets.speakers, (*sockets.references, *sockets.errors)[: self._inputs])
        self.filter.show_taps(weights, "" if weights is None else f"{weights.shape[2]} taps")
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
        self.secondary.show_taps(paths, note, round(ringing_s(paths, 1, _SHOWN_ENERGY)) + 16)
