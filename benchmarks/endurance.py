"""Memory and reduction over hours of simulated audio: the duct, and the fan.

python -m benchmarks.endurance [HOURS] [RATE_HZ] [TAPS]
"""

import sys

import numpy as np
import psutil

from anc_app.engine import session
from anc_app.engine.engine import Engine
from anc_app.engine.plan import Plan
from anc_app.engine.settings import Settings
from anc_app.numerics import power
from anc_app.rigs.offline import Played
from anc_app.rigs.scenario import DEFAULT_RATE_HZ, Scenario
from anc_app.rigs.simulated import simulated_rig

_ROWS = 8
_SETTLED_S = 20


def main(hours: float = 1, rate_hz: float = DEFAULT_RATE_HZ, taps: float = 0) -> None:
    rig = simulated_rig(Scenario(rate_hz=int(rate_hz)))
    seconds = 3600 * hours
    engine = Engine(rig.rate_hz, Settings(taps=int(taps) or None), Plan(seconds=seconds + _SETTLED_S + 1))
    energies, rows = np.zeros(2), 0

    def listen(block: Played) -> None:
        nonlocal rows
        elapsed_s = engine.snapshot.seconds - _SETTLED_S
        if elapsed_s > 0:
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
