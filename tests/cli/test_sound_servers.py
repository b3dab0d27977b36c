"""`anc run` with no option, on the default device of an ordinary Linux desktop."""

import json

import pytest

from tests import sound_servers
from tests.jack_room import open_room


@pytest.mark.parametrize("server", [sound_servers.alsa, sound_servers.pulseaudio])
def test_a_hum_is_cancelled_on_the_default_device(server, tmp_path):
    # A busy machine may have to try every block size, so the room has noise for that.
    with (
        open_room(period=256, noise="hum", seconds=120) as room,
        server(room, tmp_path),
        room.start("run", "--no-gui", "--json") as process,
    ):
        room.wait_until(
            lambda: room.seconds > 2 and room.reduction_db(room.seconds - 2, room.seconds) > 20, process
        )
        process.terminate()
        stdout, stderr = process.communicate(timeout=60)

    assert process.returncode == 0, stderr
    summary = json.loads(stdout)
    assert (summary["device"], summary["host"], summary["rate_hz"]) == ("default", "ALSA", 48_000)
    assert room.stray_peak == 0


def test_the_doctor_tests_each_block_size_through_alsa_in_silence(tmp_path):
    with open_room(period=256, noise="hum", seconds=120) as room, sound_servers.alsa(room, tmp_path):
        done = room.anc("doctor", "--seconds", 0.5)

    assert done.returncode == 0, done.stderr
    assert done.stdout.partition("s of silence")[2].count("the host states") == 6
    assert room.seconds > 3
    assert (room.speaker.any(), room.stray_peak) == (False, 0)
