"""How soon and how far two of each cancel, beside adafilt's `MultiChannelBlockLMS` at its best tuning."""

import itertools
import time
from collections.abc import Callable

import numpy as np

from anc_app import Settings, cancel
from anc_app.dsp.fir import FirMatrix, filtered_references
from anc_app.numerics import Samples, power, ratio_db
from anc_app.realtime.channels import Channels
from benchmarks.speed import table
from benchmarks.speed.channels import RATE_HZ, scene
from benchmarks.speed.peers import module

_TAPS, _SECONDS, _LAST_S, _WINDOW_S = 512, 20, 2, 0.25
# Its block's length, its step, and how slowly it averages the power.
_TUNINGS = list(itertools.product((32, 128, 512), (0.0125, 0.025, 0.05, 0.1, 0.2, 0.4), (0.5, 0.9, 0.99)))


def _block_lms(heard: Samples, secondary: Samples, block: int, step: float, averaging: float) -> Samples:
    """The residual. It is given the true paths, and its block adds no latency."""
    lms = module("adafilt").MultiChannelBlockLMS(
        2, 2, 2, _TAPS, block, step, power_averaging=averaging, epsilon_power=1e-8
    )
    filtered = filtered_references(secondary, heard[:2]).reshape(2, 2, 2, -1).transpose(3, 0, 1, 2)
    air, residual = FirMatrix(secondary), heard[2:].copy()
    with np.errstate(all="ignore"):
        for span in (slice(start, start + block) for start in range(0, heard.shape[1] - block + 1, block)):
            residual[:, span] -= air.process(lms.filt(heard[:2, span].T).T)
            lms.adapt(filtered[span], residual[:, span].T)
    return np.nan_to_num(residual, nan=1e9).clip(-1e9, 1e9)


def measure() -> None:
    heard, secondary = scene(Channels(2, 2, 2), _SECONDS + 0.5)

    def reduction_db(residual: Samples, stop_s: float, window_s: float = _WINDOW_S) -> float:
        span = np.s_[:, round((stop_s - window_s) * RATE_HZ) : round(stop_s * RATE_HZ)]
        return ratio_db(power(heard[2:][span]), power(residual[span]))

    best = max(
        _TUNINGS, key=lambda each: reduction_db(_block_lms(heard, secondary, *each), _SECONDS, _LAST_S)
    )

    def ours(algorithm: str) -> Samples:
        settings = Settings(taps=_TAPS, algorithm=algorithm)
        return cancel(heard[:2].T, heard[2:].T, secondary, RATE_HZ, settings=settings).residual.T

    contenders: dict[str, Callable[[], Samples]] = {
        "adafilt: blocks of {}, step {}, averaging {}".format(*best): lambda: _block_lms(
            heard, secondary, *best
        ),
        "FxNLMS": lambda: ours("fxnlms"),
        "FxTbMCG": lambda: ours("fxtbmcg"),
    }
    table.heading("Controller", "After 3 s", "After 20 s", "Reaches adafilt's end after", "Share of a core")
    target_db = None
    for name, run in contenders.items():
        began, residual = time.process_time(), run()
        share, final_db = (time.process_time() - began) / _SECONDS, reduction_db(residual, _SECONDS, _LAST_S)
        target_db = final_db if target_db is None else target_db
        stops_s = _WINDOW_S * np.arange(1, 1 + _SECONDS / _WINDOW_S)
        reached = next(
            (f"{each:g} s" for each in stops_s if reduction_db(residual, each) >= target_db), "never"
        )
        table.row(name, f"{reduction_db(residual, 3):.1f} dB", f"{final_db:.1f} dB", reached, f"{share:.0%}")
