import getpass
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

from anc_app.rigs.sound_card import portaudio
from anc_app.view.privacy import anonymous
from tests.listings import LINUX, WINDOWS


def test_the_doctor_tells_what_opens_and_holds_and_plays_nothing(anc, fake_host):
    host = fake_host([replace(each, rate_hz=8000) for each in LINUX])
    troubles = {16: "refuse", 32: "stall", 64: "flag"}
    host.trouble = lambda stream, _: troubles.get(stream.block_size)

    done = anc("doctor", "--seconds", 0.5, "--out", "report.txt")

    assert Path("report.txt").read_text(encoding="utf-8") == done.stdout
    for words in (
        "numba 0.",
        "ALSA: 8 entries",
        "UMC404HD 192k, ALSA, 8000 Hz, blocks of 512 frames: clean",
        "Blocks of 16 frames: does not open",
        "Blocks of 32 frames: stalls",
        "Blocks of 64 frames: 30 dropouts",
        "Blocks of 128 frames: clean",
    ):
        assert words in done.stdout
    assert host.now > 0
    assert not host.speaker.any()
    assert all(each.is_closed for each in host.streams)
    assert "exists already" in anc.refusal("doctor", "--out", "report.txt")


def test_the_doctor_reports_a_missing_library_without_the_user_or_the_home(anc, fake_host, monkeypatch):
    def fail():
        raise OSError(f"{Path.home() / 'lib'} of {getpass.getuser()} is damaged")

    fake_host([])
    monkeypatch.setattr(portaudio, "_load", fail)

    done = anc("doctor")

    assert done.exit_code == 0
    assert f"cannot be loaded (~{os.sep}lib of USER is damaged)" in done.stdout


def test_an_owner_is_taken_out_of_a_devices_name_and_other_words_stay(monkeypatch):
    monkeypatch.setattr(getpass, "getuser", lambda: "al")

    assert anonymous("Someone’s AirPods, al_mic, ALSA, the host's blocks") == (
        "USER’s AirPods, USER_mic, ALSA, the host's blocks"
    )


LISTING = """
import sys
from anc_app.cli import devices, main
from tests.listings import WINDOWS
devices.list_devices = lambda: WINDOWS
main.main()
"""


def test_a_name_that_the_code_page_lacks_is_spelled_out():
    assert any("®" in each.name for each in WINDOWS)
    done = subprocess.run(
        [sys.executable, "-c", LISTING, "devices"],
        env=os.environ | {"PYTHONIOENCODING": "cp936"},
        capture_output=True,
        cwd=Path(__file__).parents[2],
        check=True,
    )

    assert b"Intel\\xae" in done.stdout
