"""Measuring again under control: hold the weights, probe as loud as the residual, and fit the change."""

from collections import deque
from concurrent.futures import Executor, Future

from anc_app.control.controller import Estimates
from anc_app.engine.control_loop import ControlLoop, ControlResult
from anc_app.errors import InputError
from anc_app.plant.calibration import Calibration
from anc_app.plant.calibrator import Attempt, Listening, Probing, Ramping
from anc_app.plant.tracking import Change, Window, fit_change
from anc_app.plant.working import Working
from anc_app.realtime.signals import Signals
from anc_app.safety.held_weights import HeldWeightsDetector

_A_PATH_HOPS, _SLIDES = 50, 5  # the window is so long for each speaker and reference, and slides by a fifth
_MOST_FITS = 12
_GOOD_FIT_DB = 20.0
_BETTER_DB = 1.0  # while the paths still move, or moved within the window, each fit is better than the last
_LEAST_FIT_DB = 0.3  # a probe as loud as the residual gives 3 dB, and one 11 dB softer still fixes a gain


class Tracking:
    """If it is not `holding`, the anti-noise is off, and the residual is the whole noise."""

    def __init__(
        self, loop: ControlLoop, earlier: Calibration, attempt: Attempt, worker: Executor, *, holding: bool
    ) -> None:
        self.loop, self.earlier, self.attempt, self.holding = loop, earlier, attempt, holding
        self._worker, self._held = worker, HeldWeightsDetector()
        self.stage: Listening | Ramping | Probing = Listening(attempt)
        channels = earlier.model.channels
        self._length = _A_PATH_HOPS * (channels.speakers + min(channels.references, 3))
        self._window: deque[Signals] = deque(maxlen=self._length)
        self._jobs: deque[Future[Change]] = deque(maxlen=1)
        self._fits_db: list[float] = []
        self._hops_to_fit = self._length - _A_PATH_HOPS // _SLIDES  # the fit's lead-in may be of the ramp

    @property
    def progress(self) -> float:
        return (
            0.9 - 0.5 * self._hops_to_fit / self._length
            if isinstance(self.stage, Probing)
            else self.stage.progress
        )

    def must_let_go(self, hop: Signals, result: ControlResult) -> bool:
        """The held weights do harm, or the guard or the user has cut in. Call it for each hop."""
        is_silenced = not result.judgement.action.drives
        return self.holding and (is_silenced or self._held.have_failed(hop, result.estimates))

    def process(self, hop: Signals, estimates: Estimates, *, late: bool) -> Change | None:
        """Raises InputError if the probe is not heard."""
        self._window.append(hop)
        stage = self.stage
        if not isinstance(stage, Probing):
            without_feedback = hop.microphones.copy()
            rows = list(Working.of(self.earlier.model).references)
            without_feedback[rows] = estimates.reference[: len(rows)]
            self.stage = stage.process(hop._replace(microphones=without_feedback), late=late) or stage
            return None
        self._hops_to_fit = max(0, self._hops_to_fit - 1)
        if not (self._hops_to_fit or self._jobs or late):
            weights = self.loop.played_weights if self.holding else None
            window = Window(Signals.joined(self._window), stage.noise.probe_shape, stage.echo_lags, weights)
            self._jobs.append(
                self._worker.submit(
                    fit_change, window, self.earlier, self.attempt.rates, self.attempt.sockets
                )
            )
            self._hops_to_fit = self._length // _SLIDES
        return self._judged(self._jobs.pop().result()) if self._jobs and self._jobs[0].done() else None

    def _judged(self, change: Change) -> Change | None:
        fit_db, before = change.calibration.fit_db, self._fits_db[-1:]
        self._fits_db.append(fit_db)
        has_settled = any(abs(fit_db - each) < _BETTER_DB for each in before)
        if fit_db > _LEAST_FIT_DB and (fit_db > _GOOD_FIT_DB or has_settled):
            return change
        if len(self._fits_db) >= _MOST_FITS:
            raise InputError("The speaker's path does not hold still.")
        return None
