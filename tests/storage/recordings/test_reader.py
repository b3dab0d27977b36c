"""Recordings that were cut off, edited or damaged."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from anc_app.errors import InputError
from anc_app.storage.recordings import reader


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / "recording-v1", tmp_path / "take")


def test_events_that_were_cut_off_at_any_byte_open(folder):
    whole = (folder / "events.jsonl").read_bytes()
    for length in range(0, len(whole) - 1, 7):
        (folder / "events.jsonl").write_bytes(whole[:length])

        history = reader.load(folder).history

        assert history.end is None
    assert len(history.stages) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_that_an_editor_saved_and_lines_of_a_later_anc_are_read(folder, encoding):
    before = reader.load(folder).history
    for path in (folder / "events.jsonl", folder / "recording.json"):
        more = '\n{"frame": 800, "kind": "weather", "wind": 3}' * (path.suffix == ".jsonl")
        path.write_text(path.read_text() + more, encoding=encoding, newline="\r\n")

    after = reader.load(folder).history

    assert (after.changes, after.end, len(after.stages)) == (before.changes, 800, 2)


@pytest.mark.parametrize(
    ("name", "old", "new", "cause"),
    [
        ("recording.json", "{", "", r"recording\.json is damaged"),
        ("recording.json", "anc-recording", "other", "does not describe a recording"),
        ("recording.json", '"rate_hz": 8018', '"rate_hz": 8', "rate_hz is 8.18.*out of range"),
        ("recording.json", '"first_frame"', '"first"', "it has no first_frame"),
        ("recording.json", '"error_beyond"', '"error"', "is of 1 reference, 1 speaker and 1 error"),
        ("recording.json", '"speaker"', '"error"', "lists 1 reference, 2 error and 0 speaker"),
        ("events.jsonl", '"frame": 160,', '"frame": 160', r"Line 2 of .*events\.jsonl is damaged"),
        ("events.jsonl", '"frame": 160', '"frame": "160"', "Line 2 .*frame is '160'"),
        ("events.jsonl", "=0.999", "=7", "Line 3 .*: forgetting is 7, which is out of range"),
        ("events.jsonl", '"taps": 64', '"taps": 0', "Line 1 .*: taps is 0"),
        ("events.jsonl", "calibration-2", "../calibration-2", "is not a file of this folder"),
        ("events.jsonl", "calibration-2", "calibration-3", r"calibration-3\.json does not exist"),
        ("events.jsonl", '480, "kind": "measuring', '700, "kind": "measuring', "out of order"),
        ("calibration-1.json", "8018", "8000", "has a rate of 8000.18 Hz"),
    ],
)
def test_damage_is_refused_with_its_place(folder, name, old, new, cause):
    (folder / name).write_text((folder / name).read_text().replace(old, new, 1))

    with pytest.raises(InputError, match=cause):
        reader.load(folder)


@pytest.mark.parametrize("name", ["recording.json", "events.jsonl", "audio.wav", "settings.toml"])
def test_a_missing_file_is_named(folder, name):
    (folder / name).unlink()

    with pytest.raises(InputError, match=name):
        reader.load(folder)


def test_audio_that_an_editor_mixed_down_is_refused(folder):
    soundfile.write(folder / "audio.wav", np.zeros((800, 2)), 8018)

    with pytest.raises(InputError, match="has 2 channels at 8018 Hz, but was recorded with 4"):
        reader.load(folder)


def test_the_folder_of_all_recordings_is_answered_with_one_of_them(folder):
    with pytest.raises(InputError, match=r"one of those in it, such as .*take"):
        reader.load(folder.parent)
