"""What is slow to import stays off the way to the stream's opening, and the start is quiet."""

import os
import subprocess
import sys

UP_TO_THE_OPENING = """
import sys
from anc_app.cli import card, display, record, run, running, weights
from anc_app.engine.engine import Engine
from anc_app.engine.plan import Plan
from anc_app.engine.settings import Settings
from anc_app.storage import calibrations
import anc_app.rigs.sound_card.rig

Engine(48_000, Settings(), Plan(real_time=True)).prepare()
print(*sys.modules)
"""


def test_a_live_run_can_open_its_stream_without_the_slow_imports():
    done = subprocess.run(
        [sys.executable, "-c", UP_TO_THE_OPENING], capture_output=True, text=True, check=True
    )

    loaded = set(done.stdout.split())
    assert "numba" in loaded
    assert not loaded & {"scipy.signal", "scipy.stats", "matplotlib", "h5py", "PySide6"}


def test_matplotlib_is_quiet_about_a_home_that_it_cannot_write_to(tmp_path):
    (home := tmp_path / "file").touch()
    program = "from anc_app.cli import main; main.anc = lambda **_: __import__('matplotlib'); main.main()"
    environment = os.environ | {"MPLCONFIGDIR": str(home / "matplotlib")}

    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True)

    assert not done.stderr
