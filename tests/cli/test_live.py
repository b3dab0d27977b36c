"""The closed loop through real PortAudio."""

import json
import signal

import numpy as np
import pytest

from tests.jack_room import open_room

RUN = "run", "--device", "room", "--no-gui", "--json"


def finish(process):
    stdout, stderr = process.communicate(timeout=60)
    assert "Traceback" not in stderr
    return json.loads(stdout)


def test_one_command_calibrates_and_makes_the_room_quieter(jack_room, tmp_path):
    # The room plays on while the calibration is worked out, which takes seconds on a crowded machine.
    done = jack_room.anc(*RUN, "--seconds", 16, cwd=tmp_path)

    assert done.returncode == 0, done.stderr
    summary = json.loads(done.stdout)
    heard_db = jack_room.reduction_db(13.7, 15.7)
    assert heard_db > 25
    assert summary["reduction_db"] == pytest.approx(heard_db, abs=2)
    assert (summary["state"], summary["seconds"], summary["reduction_is_estimate"]) == (
        "cancelling",
        16,
        True,
    )
    assert jack_room.probe_s()[1] < min(8, summary["control_started_s"])
    assert jack_room.stray_peak == 0
    assert list(tmp_path.iterdir()) == []


def test_a_saved_calibration_finds_a_new_delay_on_other_channels_and_ctrl_c_fades_out(tmp_path):
    wiring = "--reference-channel", 3, "--error-channel", 1, "--speaker-channel", 2
    with open_room(rate_hz=44_100, speaker_output=1, inputs=(2, 0)) as room:
        done = room.anc("calibrate", "--device", "room", *wiring, "--json", cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        first = json.loads(done.stdout)
        (saved,) = (tmp_path / "calibration").glob("*.json")
        room.extra_latency, between_s = 50, room.seconds

        with room.start(*RUN, *wiring, "--calibration", saved) as process:
            room.wait_until(lambda: room.is_quieter_by(20), process)
            process.send_signal(signal.SIGINT)
            second = finish(process)

    assert process.returncode == 0
    assert second["latency_ms"] - first["latency_ms"] == pytest.approx(50 / 44.1, abs=0.05)
    assert np.ptp(room.probe_s(between_s)) < np.ptp(room.probe_s()) - 1.5
    assert room.stray_peak == 0
    end = np.flatnonzero(room.speaker)[-1]
    last, before = room.speaker[end - 441 : end], room.speaker[end - 13_230 : end - 8_820]
    assert last.std() < 0.03 * before.std()


def test_control_resumes_unattended_after_the_latency_slips(jack_room):
    with jack_room.start(*RUN) as process:
        jack_room.wait_until(lambda: jack_room.is_quieter_by(20), process)
        jack_room.extra_latency, slipped_s = 128, jack_room.seconds
        jack_room.wait_until(
            lambda: jack_room.seconds > slipped_s + 1 and jack_room.is_quieter_by(20), process
        )
        process.terminate()
        summary = finish(process)

    assert [event["kind"] for event in summary["events"]].count("calibrated") == 1
    assert summary["latency_ms"] > 1000 * (128 + 128) / 48_000


@pytest.mark.parametrize("fault", ["killed server", "unplugged", "SIGTERM"])
def test_a_lost_device_or_sigterm_ends_the_run_cleanly(jack_room, fault):
    with jack_room.start(*RUN) as process:
        jack_room.wait_until(lambda: jack_room.seconds > 1.5, process)
        {"killed server": jack_room.server.kill, "unplugged": jack_room.unplug, "SIGTERM": process.terminate}[
            fault
        ]()
        summary = finish(process)

    if fault == "SIGTERM":
        assert (process.returncode, summary["reason"]) == (0, None)
    else:
        assert (process.returncode, summary["reason"]) == (1, "device_lost")
        assert "stopped delivering sound" in summary["message"]


def test_an_unusable_device_is_refused_with_the_remedy(jack_room):
    listed = json.loads(jack_room.anc("devices", "--json").stdout)["devices"]
    (room,) = (device for device in listed if device["name"] == "room")
    assert (room["inputs"], room["suitable"], room["rate_hz"]) == (2, True, 48_000)

    jack_room.microphone_gains[1] = 0
    for words, expected in (
        (["--rate", 44_100], "refuses the rate 44100 Hz. Give --rate one of: 48000."),
        (["--error-channel", 3], "too few input channels"),
        (["--block-size", 256, "--error-channel", 2], "The error microphone is silent"),
    ):
        done = jack_room.anc("run", "--device", room["index"], "--no-gui", *words)
        assert (done.returncode, done.stdout) == (2, "")
        assert expected in done.stderr


HOLD_THE_GIL = """
import ctypes
from anc_app.realtime.processor import Processor
from anc_app.dsp.rates import Rates
from anc_app.rigs.sound_card.card import Buffer, Card
from anc_app.rigs.sound_card.devices import list_devices
from anc_app.rigs.sound_card.naming import pairs_for
from anc_app.rigs.sound_card.stream import Stream
from anc_app.rigs.wiring import Wiring

room, processor = pairs_for(list_devices(), "room", "room")[0], Processor(Rates(48_000))
card = Stream(Card(*room, Wiring(), 48_000), Buffer(), processor)
card.advance()
before = processor.ring.written
ctypes.PyDLL(None).usleep(1_000_000)  # PyDLL keeps the GIL for the whole call
print(processor.ring.written - before)
processor.fade_out()
card.close()
"""


def test_the_callback_runs_on_while_python_holds_the_gil(jack_room):
    with jack_room.program("-c", HOLD_THE_GIL) as process:
        stdout, stderr = process.communicate(timeout=120)

    assert process.returncode == 0, stderr
    assert int(stdout) > 10 * 128 / 6  # a callback that needed the GIL could finish one block at most
