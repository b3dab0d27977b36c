"""What is slow to import stays off the way to the stream's opening."""

import subprocess
import sys

UP_TO_THE_OPENING = """
import sys
from anc_app.cli import card, display, record, run, running, weights
from anc_app.control.engine import Engine, Plan
from anc_app.control.settings import Settings
from anc_app.storage import calibrations
import anc_app.rigs.sound_card

Engine(48_000, Settings(), Plan(real_time=True)).compile()
print(*sys.modules)
"""


def test_a_live_run_can_open_its_stream_without_the_slow_imports():
    done = subprocess.run(
        [sys.executable, "-c", UP_TO_THE_OPENING], capture_output=True, text=True, check=True
    )

    loaded = set(done.stdout.split())
    assert "numba" in loaded
    assert not loaded & {"scipy.signal", "scipy.stats", "matplotlib", "h5py", "PySide6"}
