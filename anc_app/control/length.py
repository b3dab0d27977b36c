"""Chooses the control filter's length, where the user has not.

A filter that is too short can cost 20 dB. One that is too long costs a fraction of a dB, and learns more
slowly after a change.
"""

import time
from collections.abc import Callable, Mapping

import numpy as np

from anc_app.adaptive import MAX_TAPS
from anc_app.adaptive.algorithms import ALGORITHMS, USUAL_TAPS
from anc_app.adaptive.blocks import BlockRule
from anc_app.adaptive.rule import UpdateParameters
from anc_app.control.settings import ControlSettings
from anc_app.dsp.impulse_responses import ringing_s
from anc_app.numerics import Samples, only

_LONGEST_TAPS, _LONGEST_S = 2048, 0.26  # whichever is longer
_WORTH_DB = 1.0
_RINGS, _RUNG_OUT = 8, 0.999  # a path's inverse rings for far longer than the path
_SHARE_OF_CORE = 0.25
_FILLING_FILTERS = 16  # so many lengths of input fill the solver's history


def candidates(settings: ControlSettings, rate_hz: float, most: int = MAX_TAPS) -> list[int]:
    """The lengths to choose from, shortest first. Only the block solver makes long ones cheap."""
    if settings.taps is not None:
        return [settings.taps]
    lengths, longest = [USUAL_TAPS], min(most, max(_LONGEST_TAPS, _LONGEST_S * rate_hz))
    while ALGORITHMS[settings.algorithm].has_blocks and 2 * lengths[-1] <= longest:
        lengths.append(2 * lengths[-1])
    return lengths


def shortest_good(reductions_db: Mapping[int, float]) -> int:
    """The shortest length that comes near the best."""
    best_db = max(reductions_db.values())
    return min(taps for taps, reduction_db in reductions_db.items() if reduction_db >= best_db - _WORTH_DB)


def for_path(secondary: Samples, rate_hz: float, settings: ControlSettings) -> int:
    """For a controller that starts at once, and so knows nothing of the noise."""
    lengths = candidates(settings, rate_hz)
    wanted = _RINGS * ringing_s(np.trim_zeros(only(secondary), "f"), rate_hz, _RUNG_OUT) * rate_hz
    return next((taps for taps in lengths if taps >= wanted), lengths[-1])


def affordable(
    settings: ControlSettings, rate_hz: float, clock: Callable[[], float] = time.perf_counter
) -> int:
    """The longest length at which this machine learns with time to spare. It takes a moment."""
    shortest, *longer = candidates(settings, rate_hz)
    fast_enough = (taps for taps in reversed(longer) if _sample_s(taps, clock) * rate_hz <= _SHARE_OF_CORE)
    return next(fast_enough, shortest)


def _sample_s(taps: int, clock: Callable[[], float]) -> float:
    """The best of three, since the machine may be busy just now."""
    rule, update = BlockRule(taps), UpdateParameters(added_loading=1.0)
    noise = np.random.default_rng(0).standard_normal((_FILLING_FILTERS + 1) * taps)
    rule.advance(noise[:-1], noise[taps:], update)
    count, times_s = rule.samples_a_round, []
    for _ in range(3):
        began = clock()
        rule.advance(noise[: taps - 1 + count], noise[:count], update)
        times_s.append(clock() - began)
    return min(times_s) / count
