"""The window on a real X server, with real PortAudio, against the JACK room."""

import itertools
import json
import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from PySide6.QtGui import QImage

from tests.needs import require

# The command as it is, with a timer for the user's hands.
USER = """
import sys
from PySide6.QtCore import QTimer
from anc_app.cli.main import main
from anc_app.view.window import chooser, theme
from anc_app.view.window.main import Window

app, hung = theme.application(), []

def act():
    for window in (w for w in app.topLevelWidgets() if w.isVisible()):
        if isinstance(window, chooser.Chooser):
            if "room" not in window.source.currentText():
                window.source.setCurrentText("room (JACK)")
            elif window.meters[1].level.peak_dbfs > -40:
                window.start.click()
        elif isinstance(window, Window) and window.headline.figure.text()[0].isdigit():
            if hung:
                window.close()
            elif float(window.headline.figure.text().split()[0]) > 20:
                print("hanging", file=sys.stderr, flush=True)
                hung.append(sys.stdin.readline())

timer = QTimer(interval=50, timeout=act)
timer.start()
main()
"""


@pytest.fixture
def x_server():
    require(shutil.which("Xvfb"), "xvfb")
    command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1280x720x24", "-nolisten", "tcp"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield f":{int(server.stdout.readline())}"
        finally:
            server.terminate()


def test_choose_a_device_cancel_hang_the_window_and_close_it(jack_room, x_server, tmp_path):
    room = jack_room
    room.env["DISPLAY"] = x_server
    room.idle_level = 0.1  # what the inputs hear while no speaker is connected
    command = [sys.executable, "-c", USER, "run", "--json", "--screenshot", "end.png"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, env=room.env, cwd=tmp_path, text=True, **pipes) as process:
        watchdog = threading.Timer(150, process.kill)
        watchdog.start()
        try:
            said = list(itertools.takewhile(lambda line: line != "hanging\n", process.stderr))
            assert process.poll() is None, said
            hung_at = room.seconds
            room.wait_until(lambda: room.seconds > hung_at + 4, process)
            stdout, stderr = process.communicate("go on\n")
        finally:
            watchdog.cancel()
            process.kill()

    assert process.returncode == 0, stderr
    summary = json.loads(stdout)
    assert (summary["device"], summary["state"]) == ("room", "cancelling")
    # Longer than the callback goes on without new orders, so the learner cannot have hung too.
    assert min(room.reduction_db(start, start + 0.5) for start in hung_at + np.arange(0, 4, 0.5)) > 20
    end = np.flatnonzero(room.speaker)[-1]
    assert room.speaker[end - 480 : end].std() < 0.03 * room.speaker[end - 14_400 : end - 9_600].std()
    assert QImage(str(tmp_path / "end.png")).size().toTuple() == (1280, 720)
    assert 'input = "room"' in next(Path(os.environ["XDG_CONFIG_HOME"]).rglob("device.toml")).read_text()


CLOSE_WHEN_STOPPED = """
from PySide6.QtCore import QTimer
from anc_app.cli.main import main
from anc_app.engine.events import Reason
from anc_app.engine.supervisor import Supervisor
from anc_app.view.window import theme
from anc_app.view.window.main import Window

# The stop comes at once. A real one follows half a minute of measuring again.
Supervisor._calibrate = lambda self, *_: self.halt(Reason.SPEAKER_MADE_IT_LOUDER, "It howled.")
app = theme.application()

def act():
    for window in (w for w in app.topLevelWidgets() if isinstance(w, Window) and w.isVisible()):
        if "Press Reset" in window.headline.intervention.text():
            window.close()

timer = QTimer(interval=50, timeout=act)
timer.start()
main()
"""


def test_a_window_that_is_closed_after_the_guard_has_stopped_exits_with_1(jack_room, x_server):
    room = jack_room
    room.env["DISPLAY"] = x_server
    with room.program("-c", CLOSE_WHEN_STOPPED, "run", "--device", "room", "--json") as process:
        stdout, stderr = process.communicate(timeout=120)

    assert (process.returncode, json.loads(stdout)["reason"]) == (1, "speaker_made_it_louder")
    assert "It howled." in stderr
