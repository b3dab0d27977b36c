"""How long the command takes to answer, and to open the stream and play."""

import subprocess
import sys
import tempfile
import time

import numpy as np
import psutil

from benchmarks.speed import table
from tests.jack_room import open_room

_REPEATS = 3


def _help_s() -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "anc_app", "--help"], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def _start(cache: str) -> tuple[float, float, float, bool]:
    """The cells of one row, with the times in seconds."""
    with open_room(period=256) as room:
        room.env = room.env | {"NUMBA_CACHE_DIR": cache}
        began = time.perf_counter()
        with room.start("run", "--device", "room", "--no-gui") as run:
            room.wait_until(lambda: room.now, run)
            open_s = time.perf_counter() - began
            room.wait_until(lambda: room.speaker[room.now - 1], run)
            sound_s, used_s = time.perf_counter() - began, sum(psutil.Process(run.pid).cpu_times()[:2])
            run.terminate()
            return open_s, sound_s, used_s, "compil" in run.communicate()[1].casefold()


def measure() -> None:
    with tempfile.TemporaryDirectory() as cache:
        starts = {"First": [_start(cache)], "Warm": [_start(cache) for _ in range(_REPEATS)]}
    table.heading(
        "Start of `anc run`", "Stream open", "First sound", "Processor time", "Says that it compiles"
    )
    for name, tries in starts.items():
        *times_s, told = np.median(tries, axis=0)
        table.row(name, *(f"{each:.2f} s" for each in times_s), "Yes" if told else "No")
    print(f"\n`anc --help` took {np.median([_help_s() for _ in range(3 * _REPEATS)]):.2f} s.")
