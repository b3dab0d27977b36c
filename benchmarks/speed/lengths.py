"""Time a sample against the filter's length, beside the RLS filters of other packages."""

import math

import numpy as np

from anc_app.adaptive.recursions import RlsRule, TbmcgRule
from benchmarks.speed import table
from benchmarks.speed.peers import PEERS
from benchmarks.speed.turns import OneBlockRule, Runner, in_hops, microseconds

_LENGTHS = 16, 32, 64, 128, 256, 512, 1024, 2048, 4096
_HOP = 160  # 20 ms at 8 kHz
_CYCLE = 16  # a whole number of the kernels' folds
_HISTORY_FILTERS = 40  # the block solver is cheaper until it has seen so many filter lengths


def _blocks(taps: int) -> Runner:
    learn = in_hops(OneBlockRule(taps), _HOP)
    learn(*np.random.default_rng(1).standard_normal((2, _HISTORY_FILTERS * taps)))
    return Runner(learn, _HOP * math.ceil(3 * taps / _HOP))  # several of its rounds


def measure() -> None:
    print("Microseconds a sample. In brackets: as a multiple of per-sample TbMCG's.\n")
    table.heading("Taps", "TbMCG", "Block TbMCG", "RLS", *PEERS)
    for taps in _LENGTHS:
        tbmcg, rls = (Runner(in_hops(rule, _HOP), _CYCLE) for rule in (TbmcgRule(taps), RlsRule(taps, 1.0)))
        ours = [tbmcg, _blocks(taps), rls]
        times = microseconds(ours + [peer(taps) for peer in PEERS.values()])
        peers = (f"{table.figure(each)} ({table.figure(each / times[0])})" for each in times[len(ours) :])
        table.row(taps, *map(table.figure, times[: len(ours)]), *peers)
