"""The steps of a calibration: listen, raise the probe until it is heard well enough, measure."""

import math
from collections.abc import Generator

import numpy as np

from anc_app.dsp.fir import apply_fir
from anc_app.dsp.least_squares import Regressor, fit, predict
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.dsp.robust import calm_power, calm_weights, local_power
from anc_app.engine.settings import Settings
from anc_app.numerics import Samples, ratio_db
from anc_app.plant import refusals
from anc_app.plant.calibration import LONGEST_LATENCY_S, REFERENCE_AHEAD_S, Calibration, Probing, measure
from anc_app.plant.feedback import find_feedback
from anc_app.plant.probe import Echo, find_echo
from anc_app.realtime.processor import Signals

_START_UP_S = 0.2  # not listened to, because cards start with zeros or a thump
_LISTEN_S = 0.8
_FEEDBACK_CHECK_S, _MEASURE_S, _MEASURE_DELAY_S = 0.7, 2.8, 1.2
_HINT = 4.2  # standard deviations that suggest feedback; a false alarm only makes the probe louder
_NOISE_PATH_S = 0.07

_FIRST_LEVEL = 10 ** (-78 / 20)
_LOUDEST_PROBE = 0.2  # its RMS, as a share of the limit
_ABOVE_EARLIER_DB = 12.0
_RAMP_DB_PER_S = 30.0
_RAMP_STEP_S = 0.1
_ECHO_SPREAD_S = 0.08
# At the error microphone the probe aims this far above what the reference cannot explain of the noise,
# but stays within this range of the noise itself.
_ABOVE_UNEXPLAINED = 10 ** (20 / 10)
_RANGE_OF_NOISE = 10 ** (-6 / 10), 10 ** (8 / 10)

Steps = Generator[None, None, None]


class Calibrator:
    """Takes the stream a hop at a time, and says how loud the probe should be."""

    def __init__(
        self,
        rates: Rates,
        settings: Settings,
        most_taps: int,
        saved: Calibration | None = None,
        earlier: Calibration | None = None,
        wait_s: float = 0.0,
    ) -> None:
        """`saved` gives the path's shape. `earlier` marks a measurement in mid-run, and bounds its probe."""
        self._rates, self._settings, self._saved, self._wait_s = rates, settings, saved, wait_s
        self._most_taps = most_taps
        self._tries = 2 if earlier is None else 1
        self._loudest = _LOUDEST_PROBE * settings.limit
        if earlier is not None:
            self._loudest = min(self._loudest, 10 ** ((earlier.probe_dbfs + _ABOVE_EARLIER_DB) / 20))
        self._measure_s = _MEASURE_S if saved is None else _MEASURE_DELAY_S
        self._noise_lags = range(-self._count(REFERENCE_AHEAD_S), self._count(_NOISE_PATH_S))
        self._noise_path: Samples = np.zeros(len(self._noise_lags))
        self._wanted = self._most_wanted = 0.0  # the probe's power at the error microphone
        self.late = False  # the hops are a backlog, not the present
        self.result: Calibration | None = None
        self.restart()

    def restart(self) -> None:
        self._hops: list[Signals] = []
        self._steps = self._calibrate()
        self.listening = True
        self.progress = self.probe_level = 0.0

    def process(self, hop: Signals) -> None:
        """Raises InputError if the rig cannot be calibrated."""
        self._hops.append(hop)
        next(self._steps, None)

    def last_hops(self, count: int) -> list[Signals]:
        """The latest hops as the controller would have had them, with the feedback subtracted."""
        heard = self._heard()
        if self.result is not None and self.result.feedback is not None:
            heard = heard._replace(reference=heard.reference - apply_fir(self.result.feedback, heard.drive))
        return [Signals(*hop) for hop in np.split(np.array(heard), len(self._hops), axis=1)[-count:]]

    def _calibrate(self) -> Steps:
        yield from self._listen(self._wait_s)
        for tries_left in reversed(range(self._tries)):
            echo = yield from self._ramp()
            if self._saved is None:
                yield from self._mind_feedback(echo)
            too_faint = echo.gain * self._loudest**2 < self._wanted
            latency_s = echo.lag / self._rates.control_hz
            yield from self._wait(self._measure_s + latency_s, 0.95)
            probing = Probing(self._heard(), echo.lag, self._count(self._measure_s), refine=self._tries > 1)
            self.probe_level = 0.0
            yield from self._wait(3 * HOP_S, 1.0)  # so that the probe is off while the fit is worked out
            found = measure(probing, self._rates, self._settings, self._saved, self._most_taps)
            refusal = refusals.judge(found, probe_too_faint=too_faint, from_saved=self._saved is not None)
            if refusal is None:
                self.result = found
                return
            if too_faint or not tries_left or refusals.drifts(found):
                raise refusal
            # Once more: a dropout may have spoiled it, or the noise has grown since its level was taken.
            wanted = self._wanted
            yield from self._listen(latency_s)
            self._wanted = max(4 * wanted, self._wanted)

    def _listen(self, wait_s: float) -> Steps:
        self.listening, self.progress = True, 0.0
        yield from self._wait(wait_s + _START_UP_S, 0.03)
        self._hops.clear()
        yield from self._wait(_LISTEN_S, 0.15)
        while self.late:  # a ramp through a backlog would rise without hearing its own probe
            yield
        heard = self._heard()
        refusals.check_microphones(heard)
        self._study_noise(heard)
        self.listening = False

    def _study_noise(self, heard: Signals) -> None:
        """Learns to explain the noise away, and from that how loud the probe needs to be."""
        rate_hz, lags = self._rates.control_hz, self._noise_lags
        rows = slice(lags.stop, lags.start)
        weights = np.zeros(len(heard.error))
        weights[rows] = calm_weights(heard.error[rows], rate_hz)
        (self._noise_path,) = fit(heard.error, [Regressor(heard.reference, lags)], weights)
        noise = calm_power(heard.error, rate_hz)
        unexplained = calm_power(self._without_noise(heard)[rows], rate_hz)
        softest, self._most_wanted = (noise * share for share in _RANGE_OF_NOISE)
        self._wanted = min(max(_ABOVE_UNEXPLAINED * unexplained, softest), self._most_wanted)

    def _ramp(self) -> Generator[None, None, Echo]:
        """Raises the probe until the error microphone hears it as loud as wanted."""
        first_hop = len(self._hops)
        level, step = min(_FIRST_LEVEL, self._loudest), 10 ** (_RAMP_DB_PER_S * _RAMP_STEP_S / 20)
        patience_s = LONGEST_LATENCY_S + 3 * _RAMP_STEP_S
        while True:
            self.probe_level = level
            yield from self._wait(_RAMP_STEP_S, min(0.4, self.progress + 0.012))
            echo = self._find_echo(first_hop)
            if echo is not None:
                needed = min(math.sqrt(self._wanted / echo.gain), self._loudest)
                if needed <= level:
                    self.probe_level = needed
                    return echo
            elif level == self._loudest:
                patience_s -= _RAMP_STEP_S
                if patience_s <= 0:
                    raise refusals.unheard_probe(self._heard(), ratio_db(level**2), LONGEST_LATENCY_S)
            level = min(level * step, self._loudest)

    def _mind_feedback(self, echo: Echo) -> Steps:
        """If the reference microphone hears the probe, that path needs it as loud as it may be."""
        yield from self._wait(_FEEDBACK_CHECK_S, 0.48)
        heard, lags = self._heard(), echo.lag + self._count(_NOISE_PATH_S)
        if find_feedback(heard.drive, heard.reference, self._rates.control_hz, lags, _HINT) is not None:
            self.probe_level = max(
                self.probe_level, min(math.sqrt(self._most_wanted / echo.gain), self._loudest)
            )

    def _find_echo(self, first_hop: int) -> Echo | None:
        heard = self._heard()
        rows = slice(first_hop * self._rates.hop, self._noise_lags.start)
        left = self._without_noise(heard)[rows]
        # What is much louder than the probe should be is a bang.
        weights = np.minimum(1.0, 2 * self._wanted / local_power(left, self._rates.control_hz))
        lags, spread = self._count(LONGEST_LATENCY_S), self._count(_ECHO_SPREAD_S)
        return find_echo(heard.drive[rows], left, weights, lags, spread)

    def _without_noise(self, heard: Signals) -> Samples:
        return heard.error - predict(Regressor(heard.reference, self._noise_lags), self._noise_path)

    def _wait(self, seconds: float, progress: float) -> Steps:
        for left in range(round(seconds / HOP_S), 0, -1):
            self.progress += (progress - self.progress) / left
            yield

    def _heard(self) -> Signals:
        return Signals(*np.concatenate(self._hops, axis=1))

    def _count(self, seconds: float) -> int:
        return round(seconds * self._rates.control_hz)
