import os
import struct
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy import signal
from scipy.io import wavfile

from anc_app.errors import InputError
from anc_app.rigs.replay.plain_audio import microphone_tracks
from anc_app.rigs.wiring import Wiring
from anc_app.storage.microphones import Microphones
from anc_app.storage.selectors import Selector

pytestmark = pytest.mark.usefixtures("read")
BOTH = np.random.default_rng(0).uniform(-0.5, 0.5, (2, 200_001)).astype(np.float32)


def write(name, samples, rate_hz=8000, subtype="FLOAT"):
    soundfile.write(name, samples.T, rate_hz, subtype=subtype)


def opened(first, second=None, progress=lambda _: None):
    tracks = microphone_tracks(Selector.parse(first), second and Selector.parse(second), Wiring())
    return Microphones.scanned(tracks, Wiring().sockets, progress)


def whole(microphones, start=0):
    return np.hstack(list(microphones.blocks(start)))


def test_two_files_end_with_the_shorter_and_say_so():
    write("x.wav", BOTH[0])
    write("e.wav", BOTH[[0, 0, 1], :-300])
    shares = []

    microphones = opened("x.wav", "e.wav:3", shares.append)

    np.testing.assert_array_equal(whole(microphones), BOTH[:, :-300])
    np.testing.assert_array_equal(whole(microphones, 77_777), BOTH[:, 77_777:-300])
    assert "x.wav is 300 samples longer than e.wav" in microphones.warnings[0]
    assert (sorted(shares), shares[-1], len(shares) > 4) == (shares, 1, True)


def unfinished(name):
    write(name, BOTH[1, :0], subtype="PCM_16")
    os.truncate(name, 100_000)


PAIRS = {
    "hardly of one take": lambda: write("e.wav", BOTH[1, :100_000]),
    "must share a clock": lambda: write("e.wav", BOTH[1], 16_000),
    "from e.wav:1 to e.wav:2": lambda: write("e.wav", BOTH),
    "e.wav, the error microphone, is silent": lambda: write("e.wav", 0 * BOTH[1]),
    "where full scale is 1": lambda: write("e.wav", 1e30 * BOTH[1]),
    "given for both microphones": lambda: os.link("x.wav", "e.wav"),
    "cut off before it closed": lambda: unfinished("e.wav"),
    "64-bit integer": lambda: wavfile.write("e.wav", 8000, np.arange(9, dtype=np.int64)),
    "it is text": lambda: Path("e.wav").write_text("0.5\n0.1"),
    "M4A": lambda: Path("e.wav").write_bytes(b"\0\0\0\x20ftypM4A " + bytes(99)),
    "e.wav is truncated": lambda: Path("e.wav").write_bytes(Path("x.wav").read_bytes()[:30]),
}


@pytest.mark.parametrize("cause", PAIRS)
def test_a_second_file_that_does_not_fit_is_refused(cause):
    write("x.wav", BOTH[0])
    PAIRS[cause]()

    with pytest.raises(InputError, match=cause):
        opened("x.wav", "e.wav")


@pytest.mark.parametrize("ending", ["wav", "rf64", "w64", "aiff", "au", "ogg", "mp3"])
def test_a_truncated_recording_is_used_with_a_warning_and_a_truncated_path_refused(read, ending):
    write(name := f"a.{ending}", BOTH[:, :40_000], subtype=None)
    assert not opened(name).warnings
    os.truncate(name, Path(name).stat().st_size * 2 // 3)

    microphones = opened(name)

    assert f"{name} is truncated" in microphones.warnings[0]
    assert 15_000 < microphones.frames == whole(microphones).shape[1] < 30_000
    assert f"{name} is truncated" in read.refusal(f"{name}:1")


def test_a_flac_that_cannot_be_decoded_to_its_end_is_refused():
    write("a.flac", BOTH, subtype=None)
    os.truncate("a.flac", 500_000)

    with pytest.raises(InputError, match=r"a\.flac is truncated or damaged"):
        opened("a.flac")


@pytest.mark.parametrize("stated", [0xFFFFFFFF, 0x7FFFF000])
def test_a_wav_from_a_pipe_is_not_called_truncated(stated):
    write("a.wav", BOTH[:, :999], subtype="PCM_16")
    with Path("a.wav").open("rb+") as file:
        file.seek(40)
        file.write(struct.pack("<I", stated))

    assert (opened("a.wav").frames, opened("a.wav").warnings) == (999, ())


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_samples_beyond_the_stated_length_are_pointed_out(read, anc, subtype):
    write("all.wav", BOTH[:, :24_000], subtype=subtype)
    write("a.wav", BOTH[:, :8000], subtype=subtype)
    with Path("a.wav").open("ab") as file:
        file.write(Path("all.wav").read_bytes()[file.tell() :])

    simulated = anc.json("simulate", "--rate", 4000, "--seconds", 0.5, "--noise", "a.wav:1")

    for warnings in (opened("a.wav").warnings, read("a.wav:1").warnings, simulated["warnings"]):
        assert "a.wav holds about 2.00 s more than the 1.00 s that its header states" in warnings[0]


@pytest.mark.parametrize(
    "tail",
    [b"iXML" + struct.pack("<I", 9000) + 9000 * b"x", b"ID3\4" + 9000 * b"\xff", bytes(9000)],
    ids=["chunk", "tag", "padding"],
)
@pytest.mark.parametrize("subtype", ["PCM_24", "IMA_ADPCM"])
def test_what_programs_put_after_the_samples_is_not_taken_for_more(read, tail, subtype):
    write("a.wav", BOTH[0, :999], subtype=subtype)
    with Path("a.wav").open("ab") as file:
        file.write(tail)

    assert not read("a.wav").warnings


def test_a_rate_too_high_for_the_engine_is_lowered_without_delay():
    write("a.wav", BOTH, 705_600)

    microphones, expected = opened("a.wav"), signal.resample_poly(BOTH.astype(float), 1, 4, axis=1)

    assert (microphones.rate_hz, microphones.frames) == (176_400, expected.shape[1])
    np.testing.assert_allclose(whole(microphones), expected, atol=1e-12)
    assert "lowered to 176400 Hz" in microphones.warnings[0]


def test_memory_does_not_grow_with_the_length():
    for name, channel in zip(("x.wav", "e.wav"), BOTH, strict=True):
        write(name, np.tile(channel, 15), subtype="PCM_U8")
    tracemalloc.start()
    try:
        frames = sum(block.shape[1] for block in opened("x.wav", "e.wav").blocks())
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

    assert peak < 8 * frames / 2
