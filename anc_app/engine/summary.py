"""The figures of a run, as `--json` prints them."""

from anc_app.adaptive.algorithms import solver
from anc_app.analysis import caveats
from anc_app.analysis.metrics import Meter
from anc_app.analysis.summary import Summary, figure, report_figures
from anc_app.dsp.rates import Rates
from anc_app.engine.snapshot import Snapshot
from anc_app.engine.states import State


def summarise(
    now: Snapshot, rates: Rates, played_s: float, estimator: Meter, truth: Meter | None, warnings: list[str]
) -> Summary:
    """docs/commands.md describes each key. A figure that is unknown or infinite is None."""
    settings, stop, calibration = now.settings, now.stop, now.calibration
    estimate = None if now.c is None else estimator  # without a model there is none
    if now.control_started_s is None:
        meter = None
        if now.state in (State.CHECKING_LEVELS, State.CALIBRATING):
            warnings.append("The run ended before its calibration did, which takes up to 8 s.")
    else:
        meter = truth or estimate
        if meter and not stop:
            controlled_s = played_s - now.control_started_s
            warnings += filter(None, [caveats.too_short(controlled_s), caveats.noise_stopped(meter.trend())])
    return {
        "state": now.state.value,
        "reason": stop and stop.reason.value,
        "message": stop and stop.message,
        "stopped_at_s": stop and figure(stop.seconds),
        "seconds": figure(played_s),
        "control_started_s": figure(now.control_started_s),
        "reduction_db": meter and figure(meter.reduction_db()),
        "reduction_is_estimate": truth is None,
        "estimated_reduction_db": estimate and figure(estimate.reduction_db()),
        "anr_db": meter and figure(meter.anr_db),
        "rate_hz": rates.card_hz,
        "control_rate_hz": rates.control_hz,
        "latency_ms": calibration and figure(calibration.latency_ms),
        "fit_db": calibration and figure(calibration.fit_db),
        "probe_dbfs": calibration and figure(calibration.probe_dbfs),
        "report": now.report and report_figures(now.report),
        "algorithm": settings.algorithm,
        "taps": now.taps,
        "solver": now.taps and solver(settings.algorithm, now.taps),
        "c": figure(settings.c if now.c is None else now.c, digits=6),
        "c_is_automatic": settings.c is None,
        "forgetting": settings.forgetting_at(rates.control_hz),
        "memory_s": figure(settings.memory_s_at(rates.control_hz), digits=6),
        "eta": settings.eta,
        "step": settings.step_size,
        "limit": settings.limit,
        "guard_trials": now.mute_tests,
        "dropouts": now.dropouts,
        "events": [{"seconds": figure(e.seconds), "kind": e.kind.value, "text": e.text} for e in now.events],
        "warnings": warnings,
    }
