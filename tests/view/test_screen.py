"""Without a window, the command says why in one line and goes on."""

import json
import re
import subprocess
import sys

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a screen")
SHORT = "simulate", "--rate", 8000, "--taps", 32, "--json"


def said_about_the_window(result):
    assert result.exit_code == 0, result.output
    (line,) = (line for line in result.stderr.splitlines() if "window" in line)
    assert line.endswith("Going on without the window.")
    return line


def test_with_no_screen_simulate_says_so_and_runs_20_s(anc):
    result = anc(*SHORT)

    assert said_about_the_window(result).startswith("There is no screen.")
    assert json.loads(result.stdout)["seconds"] == 20
    assert "window" not in anc(*SHORT, "--seconds", 0.5, "--no-gui").stderr


@pytest.mark.parametrize(
    ("variable", "value", "expected"),
    [
        ("DISPLAY", "nonsense", "does not answer|Qt lacks"),
        ("QT_QPA_PLATFORM", "abacus", "called abacus|Qt lacks"),
    ],
)
def test_a_platform_on_which_qt_would_abort_costs_only_the_window(
    anc, monkeypatch, variable, value, expected
):
    monkeypatch.setenv(variable, value)

    assert re.search(expected, said_about_the_window(anc(*SHORT, "--seconds", 0.5)))


def test_a_missing_system_library_is_named_with_its_remedy(anc, monkeypatch, tmp_path):
    broken = 'raise ImportError("libEGL.so.1: cannot open shared object file: No such file or directory")'
    (tmp_path / "PySide6.py").write_text(broken)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")

    line = said_about_the_window(anc(*SHORT, "--seconds", 0.5, "--screenshot", "end.png"))

    assert "Qt lacks libEGL.so.1" in line
    assert "sudo apt install libegl1" in line
    assert "There will be no screenshot." in line


def test_a_screenshot_that_could_not_be_saved_is_refused_before_the_run(anc):
    assert "ends in .png or .jpg" in anc.refusal(*SHORT, "--screenshot", "end.wav")


def test_help_loads_neither_numpy_nor_qt():
    command = [sys.executable, "-X", "importtime", "-m", "anc_app", "simulate", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)

    assert "anc_app.cli.schedule" in done.stderr
    assert not re.search("numpy|PySide6", done.stderr)
