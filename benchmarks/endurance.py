"""Memory and reduction over hours of the simulated duct and fan, with a change of the rig each minute.

python -m benchmarks.endurance [HOURS] [RATE_HZ] [TAPS]
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; it must precede NumPy

import sys
from itertools import cycle

import numpy as np
import psutil

from anc_app.engine import commands, session
from anc_app.engine.engine import Engine
from anc_app.engine.plan import Plan
from anc_app.engine.settings import Settings
from anc_app.numerics import power
from anc_app.rigs.offline import Played
from anc_app.rigs.simulator.rig import simulated_rig
from anc_app.rigs.simulator.scenario import DEFAULT_RATE_HZ, Scenario

_ROWS = 6
_SETTLED_S = 20  # after the start, and after each change; the rest of that minute is measured
_CHANGES = "listener=10 amplifier=5 slip=1.5 move listener=0 amplifier=-4 slip=-1.5 move amplifier=0 move"


def main(hours: float = 1, rate_hz: float = DEFAULT_RATE_HZ, taps: float = 0) -> None:
    rig = simulated_rig(Scenario(rate_hz=int(rate_hz)))
    seconds = 3600 * hours
    changes = tuple(
        (60.0 * k, commands.parse(each))
        for k, each in zip(range(1, int(seconds // 60)), cycle(_CHANGES.split()), strict=False)
    )
    engine = Engine(
        rig.rate_hz, Settings(taps=int(taps) or None), Plan(seconds=seconds + 1, schedule=changes)
    )
    engine.attach(rig)
    energies, rows = np.zeros(2), 0

    def listen(block: Played) -> None:
        nonlocal rows
        elapsed_s = engine.snapshot.seconds
        if elapsed_s % 60 > _SETTLED_S:
            energies[:] += power(block.disturbance), power(block.residual)
        if elapsed_s >= (rows + 1) * seconds / _ROWS:
            reduction_db, megabytes = (
                10 * np.log10(energies[0] / energies[1]),
                psutil.Process().memory_info().rss / 1e6,
            )
            print(
                f"{elapsed_s / 60:8.1f}{reduction_db:16.2f}{megabytes:13.1f}{engine.snapshot.mute_tests:12}",
                flush=True,
            )
            energies[:], rows = 0, rows + 1

    print(" Minutes  Reduction (dB)  Memory (MB)  Mute tests")
    rig.listeners.append(listen)
    session.run(engine, rig)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
