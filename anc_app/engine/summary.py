"""The figures of a finished run, as `--json` prints them."""

import math
from dataclasses import asdict
from typing import Any

from anc_app.adaptive.algorithms import solver
from anc_app.analysis import caveats
from anc_app.analysis.metrics import Meter
from anc_app.analysis.prediction import Band
from anc_app.analysis.report import Microphone, Report
from anc_app.engine.engine import Engine
from anc_app.engine.states import State

Summary = dict[str, Any]


def summarise(engine: Engine, truth: Meter | None) -> Summary:
    """docs/commands.md describes each key. A figure that is unknown or infinite is None."""
    settings, rates, supervisor = engine.settings, engine.rates, engine.supervisor
    stop, calibration, controller = supervisor.stop, supervisor.calibration, supervisor.controller
    warnings = engine.tally.warnings()
    estimate = controller and engine.meter  # without a model there is none
    if supervisor.control_started_s is None:
        meter = None
        if supervisor.state in (State.CHECKING_LEVELS, State.CALIBRATING):
            warnings.append("The run ended before its calibration did, which takes up to 8 s.")
    else:
        meter = truth or estimate
        if meter and not stop:
            controlled_s = engine.processor.played_s - supervisor.control_started_s
            warnings += filter(None, [caveats.too_short(controlled_s), caveats.noise_stopped(meter.trend())])
    return {
        "state": supervisor.state.value,
        "reason": stop and stop.reason.value,
        "message": stop and stop.message,
        "stopped_at_s": stop and _figure(stop.seconds),
        "seconds": _figure(engine.processor.played_s),
        "control_started_s": _figure(supervisor.control_started_s),
        "reduction_db": meter and _figure(meter.reduction_db()),
        "reduction_is_estimate": truth is None,
        "estimated_reduction_db": estimate and _figure(estimate.reduction_db()),
        "anr_db": meter and _figure(meter.anr_db),
        "rate_hz": rates.card_hz,
        "control_rate_hz": rates.control_hz,
        "latency_ms": calibration and _figure(calibration.latency_ms),
        "fit_db": calibration and _figure(calibration.fit_db),
        "probe_dbfs": calibration and _figure(calibration.probe_dbfs),
        "report": supervisor.report and _report(supervisor.report),
        "algorithm": settings.algorithm,
        "taps": supervisor.taps,
        "solver": supervisor.taps and solver(settings.algorithm, supervisor.taps),
        "c": _figure(controller.learner.c if controller else settings.c, digits=6),
        "c_is_automatic": settings.c is None,
        "forgetting": settings.forgetting_at(rates.control_hz),
        "memory_s": _figure(settings.memory_s_at(rates.control_hz), digits=6),
        "eta": settings.eta,
        "step": settings.step_size,
        "limit": settings.limit,
        "guard_trials": supervisor.trials,
        "dropouts": engine.processor.dropouts,
        "events": [
            {"seconds": _figure(e.seconds), "kind": e.kind.value, "text": e.text} for e in supervisor.events
        ],
        "warnings": warnings,
    }


def _report(report: Report) -> Summary:
    prediction, time_variance = report.prediction, report.time_variance
    return {
        "verdict": report.verdict,
        "findings": list(report.findings),
        "predicted_reduction_db": _figure(prediction.reduction_db),
        "limited_by": report.obstacle.value,
        "bands": [_figures(band) for band in prediction.bands],
        "reference": _figures(report.reference),
        "error": _figures(report.error),
        "coherence": _figure(prediction.coherence, digits=5),
        "causality_margin_ms": _figure(report.margin_ms),
        "causality_margin_m": _figure(report.margin_m),
        "feedback_db": _figure(report.feedback_db),
        "drift_ppm": time_variance and _figure(time_variance.drift_ppm),
        "gain_change_db": time_variance and _figure(time_variance.gain_change_db),
    }


def _figures(record: Band | Microphone) -> Summary:
    return {name: _figure(value, digits=4) for name, value in asdict(record).items()}


def _figure(value: float | None, digits: int | None = None) -> float | None:
    """Two decimals, or so many significant digits."""
    if value is None or not math.isfinite(value):
        return None
    return round(float(value), 2) if digits is None else float(f"{value:.{digits}g}")
