"""What changes the per-sample kernel's time at one length: the size of a call, and the signal."""

import numpy as np

from anc_app.adaptive.recursions import TbmcgRule
from benchmarks.speed import table
from benchmarks.speed.turns import UPDATE, Runner, in_hops, microseconds

_TAPS = 128
_LONG = 4000


def _learning(hop: int) -> Runner:
    return Runner(in_hops(TbmcgRule(_TAPS), hop), hop)


def _rejecting() -> Runner:
    learn = in_hops(TbmcgRule(_TAPS), _LONG, UPDATE._replace(c=100.0, forgetting=1.0))
    learn(*np.random.default_rng(1).standard_normal((2, _LONG)))
    return Runner(lambda x, d: learn(x, d + 1000), _LONG)


def _falling_silent() -> Runner:
    """At this λ everything has decayed to denormals within a fifth of each call."""
    length = 10 * _LONG
    learn = in_hops(TbmcgRule(_TAPS), length, UPDATE._replace(forgetting=0.9))
    sounding = np.arange(length) < _TAPS
    return Runner(lambda x, d: learn(sounding * x, sounding * d), length)


def measure() -> None:
    cases = {
        **{f"Calls of {hop} from Python": _learning(hop) for hop in (_LONG, 320, 80, 1)},
        "Every error beyond c": _rejecting(),
        "A sound, then digital silence": _falling_silent(),
    }
    (_, long_us), *others = zip(cases, microseconds(list(cases.values())), strict=True)
    table.heading(f"TbMCG at {_TAPS} taps", f"Time, as a multiple of that in calls of {_LONG}")
    for name, time in others:
        table.row(name, table.figure(time / long_us))
