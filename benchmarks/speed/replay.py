"""Processor time and memory of `anc replay` against the recording's length."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import soundfile

from anc_app.control.streams import Convolver
from anc_app.rigs import acoustics
from benchmarks.speed import table

_RATE_HZ, _TAPS = 8000, 256
_START_S = 1  # a recording this short shows what the start costs
_SHORT_S, _LONG_S = 30, 300


def _replay(folder: Path, seconds: int) -> tuple[float, float]:
    """Processor seconds, and peak megabytes."""
    paths = acoustics.duct(_RATE_HZ)
    source, hiss = 0.03 * np.random.default_rng(0).standard_normal((2, seconds * _RATE_HZ))
    heard = Convolver(paths.primary).process(source) + 0.003 * hiss
    soundfile.write(folder / "in.wav", np.column_stack([source, heard]), _RATE_HZ, "FLOAT")
    soundfile.write(folder / "path.wav", paths.secondary, _RATE_HZ, "FLOAT")
    words = "replay", folder / "in.wav", "--secondary", folder / "path.wav", "--out", folder / str(seconds)
    command = [sys.executable, "-m", "anc_app", *map(str, words), "--taps", str(_TAPS), "--json"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
        # Sampled, since the peak that the system keeps for a child starts at its parent's.
        process, peak = psutil.Process(child.pid), 0
        while process.status() != psutil.STATUS_ZOMBIE:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.01)
        used_s = sum(process.cpu_times()[:2])
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, command)
    return used_s, peak / 1e6


def measure() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _replay(Path(folder), _START_S)  # fills the caches
        # The short runs stand on both sides of the long one, in case the machine's speed drifts.
        order = _START_S, _SHORT_S, _LONG_S, _SHORT_S, _START_S
        runs = np.array([_replay(Path(folder), seconds) for seconds in order])
    start, short, long = ((runs + runs[::-1]) / 2)[:3]
    table.heading(f"Audio at {_RATE_HZ} Hz, with {_TAPS} taps", "Processor time", "Peak memory")
    for seconds, (used_s, megabytes) in ((_START_S, start), (_SHORT_S, short), (_LONG_S, long)):
        table.row(f"{seconds} s", f"{used_s:.1f} s", f"{megabytes:.0f} MB")
    audio, used = (_LONG_S - _START_S) / (_SHORT_S - _START_S), (long[0] - start[0]) / (short[0] - start[0])
    print(f"\nBeyond the first row, {audio:.1f} times the audio took {used:.1f} times the time.")
