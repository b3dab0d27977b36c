"""The commands with their window, on Qt's offscreen platform."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from PySide6.QtCore import QTimer
from PySide6.QtGui import QImage

from anc_app.view import screen
from anc_app.view.window.main import Window
from tests.stepper import Stepper

SMALL = "--rate", 8000, "--taps", 64


@pytest.fixture
def user(qtbot, qapp, monkeypatch):
    """Makes the platform count as seen, and calls a function with the open window now and then."""
    monkeypatch.setattr(screen, "find_platform", lambda: "seen")
    timer = QTimer(interval=20)

    def watch(act):
        timer.timeout.connect(lambda: [act(w) for w in qapp.topLevelWidgets() if isinstance(w, Window)])
        timer.start()

    yield watch
    timer.stop()


def test_simulate_runs_until_the_window_is_closed_and_then_exits_0(anc, user):
    user(lambda window: window.headline.state.text().startswith("Calibrating") and window.close())

    result = anc("simulate", *SMALL, "--at", "500:reset")  # an endless run has room for that

    assert result.exit_code == 0, result.output
    assert "ended before its calibration did" in result.stdout


def test_closing_the_window_of_a_replay_fades_the_speaker_out(anc, user):
    stepper = Stepper()
    soundfile.write("input.wav", stepper.rig.scene.microphones(8000 * 60).T, 8000, "FLOAT")
    soundfile.write("secondary.wav", stepper.rig.secondary[0, 0], 8000, "FLOAT")
    user(lambda window: window.anr.anr.getData()[1][-1:].sum() < -15 and window.close())

    summary = anc.json("replay", "input.wav", "--secondary", "secondary.wav", "--gui", "--out", "out")

    drive, _ = soundfile.read("out/drive.wav")
    assert summary["seconds"] == pytest.approx(len(drive) / 8000, abs=0.01)
    assert summary["seconds"] < 60
    assert drive[-80:].std() < 0.05 * drive[-2400:-1600].std()


def test_a_refused_calibration_stays_on_the_screen_until_it_is_closed_and_exits_2(anc, user, monkeypatch):
    monkeypatch.setattr("anc_app.cli.outputs.Pacer", lambda _rate_hz: lambda _block: None)
    read = []

    def act(window):
        if window.isVisible() and not window.mute.isEnabled():
            read.append(window.headline.diagnosis.text())
            if len(read) == 10:
                window.close()

    user(act)
    complaint = anc.refusal("simulate", *SMALL, "--limit", 1e-6)

    assert len(read) == 10
    assert complaint == f"Error: {read[-1]}\n"


@pytest.mark.parametrize("platform", ["offscreen", None])
def test_a_screenshot_is_saved_at_the_end_with_or_without_a_screen(anc, qapp, monkeypatch, platform):
    if platform:
        monkeypatch.setenv("QT_QPA_PLATFORM", platform)

    summary = anc.json("simulate", *SMALL, "--seconds", 0.6, "--screenshot", "new/end.png")

    picture = QImage(summary["files"]["screenshot"]).convertToFormat(QImage.Format.Format_RGB32)
    assert (Path("new/end.png").exists(), picture.size().toTuple()) == (True, (1280, 720))
    waveform = np.frombuffer(picture.constBits(), np.uint32).reshape(720, 1280)[170:340, 100:460]
    assert np.count_nonzero(waveform == 0xFF56B4E9) > 500
