"""What the error microphones hear, with control and without: as a waveform, and as a spectrum."""

import numpy as np

from anc_app.dsp.spectra import spectrum_db
from anc_app.engine.scope import WAVE_S, Waves
from anc_app.view import colours
from anc_app.view.window.plot import FrequencyPlot, Plot, draw_rows

_MOST_POINTS = 400
_LEAST_SPECTRUM_S = 0.25


def _add_keys(plot: Plot, is_estimate: bool) -> None:
    plot.key("Without control" + " (estimate)" * is_estimate, colours.BEFORE)
    plot.key("Residual", colours.AFTER_ON_DARK)


class WavePlot(Plot):
    def __init__(self, is_estimate: bool) -> None:
        super().__init__("Waveform", "Time (ms)", "Sound (full scale = 1)")
        _add_keys(self, is_estimate)
        self.before, self.after = self.curve(colours.BEFORE, "all"), self.curve(colours.AFTER_ON_DARK, "all")
        self.set_range("bottom", 0, 1000 * WAVE_S / 2, 8)
        self.fit_around_zero(0.05)

    def show_waves(self, waves: Waves) -> None:
        # As on an oscilloscope, the sweep starts at a peak, so that a steady hum stands still.
        loud = waves.after if waves.before is None else waves.before
        count = round(WAVE_S / 2 * waves.rate_hz)
        start = int(np.argmax(loud[0, : max(1, loud.shape[1] - count)]))
        sweep = slice(start, start + count, max(1, count // _MOST_POINTS))
        ms = 1000 / waves.rate_hz * sweep.step * np.arange(len(loud[0, sweep]))
        draw_rows(self.after, ms, waves.after[:, sweep])
        if waves.before is None:
            self.before.clear()
        else:
            draw_rows(self.before, ms, waves.before[:, sweep])
        self.fit_around_zero(max(np.abs(loud).max(), np.abs(waves.after).max()))


class SpectrumPlot(FrequencyPlot):
    def __init__(self, is_estimate: bool, highest_hz: float) -> None:
        super().__init__("Spectrum", "Density (dBFS/Hz)", highest_hz, span_db=90)
        _add_keys(self, is_estimate)
        self.before, self.after = self.curve(colours.BEFORE), self.curve(colours.AFTER_ON_DARK)

    def show_waves(self, waves: Waves) -> None:
        if waves.after.shape[1] < _LEAST_SPECTRUM_S * waves.rate_hz:
            return
        hz, after_db = spectrum_db(waves.after, waves.rate_hz)
        curves = {self.after: after_db}
        if waves.before is None:
            self.before.clear()
        else:
            curves[self.before] = spectrum_db(waves.before, waves.rate_hz)[1]
        self.draw(hz, curves)
