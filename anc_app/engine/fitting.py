"""Works a calibration out. That takes a second or more, so a live run does it beside the learner's thread."""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial
from typing import NamedTuple, ParamSpec, TypeVar

from anc_app.adaptive.algorithms import USUAL_TAPS
from anc_app.analysis.diagnosis import diagnose_calibration
from anc_app.analysis.report import Report
from anc_app.engine.settings import Settings
from anc_app.errors import InputError
from anc_app.plant import refusals
from anc_app.plant.calibration import Calibration
from anc_app.plant.calibrator import Attempt, Probed
from anc_app.plant.identification import identify

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_FADE_HOPS = 3  # in which the probe fades, so that no caller who has to wait for the fit leaves it playing


class InTurn(Executor):
    """Does each job at once, on the caller's thread, so that a run repeats exactly."""

    def submit(
        self, job: Callable[_Arguments, _Result], /, *args: _Arguments.args, **kwargs: _Arguments.kwargs
    ) -> Future[_Result]:
        future: Future[_Result] = Future()
        future.set_result(job(*args, **kwargs))
        return future


class Fitted(NamedTuple):
    calibration: Calibration
    report: Report


class Refused(NamedTuple):
    error: InputError
    second_try: Attempt | None


class Fitting:
    progress = 0.97

    def __init__(self, probed: Probed, settings: Settings, most_taps: int, worker: Executor) -> None:
        self._fit = partial(_fit, probed, settings, most_taps)
        self.attempt, self._worker = probed.attempt, worker
        self._hops = 0
        self._job: Future[Fitted | Refused] = Future()

    def process(self) -> Fitted | Refused | None:
        self._hops += 1
        if self._hops == _FADE_HOPS:
            self._job = self._worker.submit(self._fit)
        return self._job.result() if self._job.done() else None


def _fit(probed: Probed, settings: Settings, most_taps: int) -> Fitted | Refused:
    rates, saved = probed.attempt.rates, probed.attempt.saved
    found = identify(
        probed.probing, rates, settings.taps or USUAL_TAPS, None if saved is None else saved.model
    )
    if refusal := refusals.judge(
        found, probed.attempt.sockets, probe_too_faint=probed.too_faint, from_saved=saved is not None
    ):
        return Refused(refusal, None if refusals.drifts(found) else probed.second_try())
    report = diagnose_calibration(found, rates, settings, most_taps, probed.attempt.sockets)
    return Fitted(replace(found.calibration, model=found.calibration.model.in_mode(report.mode)), report)
