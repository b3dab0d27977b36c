import errno
import json
import threading
import time

import numpy as np
import pytest
import soundfile

from anc_app.dsp.fir import apply_fir
from anc_app.engine.events import EventKind
from anc_app.rigs.air import Feedback
from anc_app.rigs.replay.speaker_removal import without_speaker
from anc_app.storage.recordings import reader
from anc_app.storage.recordings.growing_wav import GrowingWav
from anc_app.storage.recordings.recorder import Recorder
from tests.stepper import Stepper


class Studio(Stepper):
    def __init__(self, parent, *, waits=True, wanted=True, **options):
        super().__init__(**options)
        self.recorder = Recorder(self.engine, "test", live=not waits, wanted=wanted, parent=parent)
        self.recorder.open()

    def finish(self):
        self.recorder.close()
        return self.recorder.added_to({"warnings": []})

    def recording(self, index=0):
        return reader.load(self.recorder.recordings[index].folder)

    def audio(self, index=0):
        return soundfile.read(self.recorder.recordings[index].folder / "audio.wav")[0].T


def until(holds):
    for _ in range(6000):
        if holds():
            return
        time.sleep(0.01)
    raise AssertionError("the recording's thread stands still")


def error_db(found, true):
    return 10 * np.log10(np.var(found - true) / np.var(true))


def test_the_file_holds_the_microphones_and_the_speakers_share_comes_out_across_a_new_path(tmp_path):
    studio = Studio(tmp_path, calibrate=True)
    feedback = 0.3 * np.pad(studio.rig.secondary[0, 0], (40, 0))
    studio.rig.feedback = Feedback(feedback[None, None], 8000)
    studio.play(7)
    studio.play(0.6, "calibrate")
    speaker = studio.rig.air.carry
    studio.rig.air.carry = lambda drive: -0.7 * speaker(drive)  # while the speaker is silent
    studio.play(6.5)
    studio.finish()

    noise, residual, drive, disturbance = map(studio.track, ("reference", "residual", "drive", "disturbance"))
    audio, rebuilt = studio.audio(), np.hstack(list(without_speaker(studio.recording())))
    assert len(studio.recording().history.stages) == 2
    np.testing.assert_allclose(audio[2], drive, atol=1e-7)
    assert error_db(audio[0, -8000:], noise[-8000:]) > -12
    for second in (slice(start, start + 8000) for start in range(8000, 112_000, 8000)):
        assert error_db(audio[0, second], (noise + apply_fir(feedback, drive))[second]) < -45
        assert error_db(audio[1, second], residual[second]) < -45
        # No closer than the feedback path could be measured through the noise.
        assert error_db(rebuilt[0, second], noise[second]) < -14
        assert error_db(rebuilt[1, second], disturbance[second]) < -14
    later = np.hstack(list(without_speaker(studio.recording(), 100_000)))
    np.testing.assert_allclose(later, rebuilt[:, 100_000:], atol=1e-12)


def test_each_recording_has_its_own_folder_and_the_run_as_it_stood(tmp_path):
    studio = Studio(tmp_path, wanted=False)
    studio.play(0.2, "eta=0.3", "record=on", "control=off")
    studio.play(0.2, "c=0.01", "record=on")
    studio.play(0.1, "record=off", "record=on")
    files = studio.finish()["files"]

    first, second = studio.recording(0), studio.recording(1)
    assert files == {"recording": str(first.folder), "recording_2": str(second.folder)}
    assert (first.settings.eta, first.settings.c, second.settings.c) == (0.3, None, 0.01)
    assert (first.settings.taps, first.switches) == (128, frozenset())
    assert [(frame, str(command)) for frame, command in first.history.changes] == [
        (1600, "c=0.01"),
        (1600, "record=on"),
        (3200, "record=off"),
    ]
    assert (first.audio.frames, first.history.end, second.audio.frames) == (3200, 3200, 640)
    assert json.loads((second.folder / "recording.json").read_text())["first_frame"] == 3360


def test_a_run_without_a_sample_leaves_nothing(tmp_path):
    studio = Studio(tmp_path)

    assert studio.finish() == {"warnings": []}
    assert not any(tmp_path.iterdir())


def test_it_is_written_while_the_learner_stands_still(tmp_path):
    studio = Studio(tmp_path, waits=False)
    for _ in range(100):
        studio.rig.advance()

    until(lambda: studio.recorder.recordings[0].seconds == 2)

    assert (studio.recording().audio.frames, studio.recording().history.end) == (16_000, None)
    studio.finish()


def test_a_disk_that_hangs_holds_nothing_up_and_leaves_a_marked_gap(tmp_path, monkeypatch):
    hanging, answered, append = threading.Event(), threading.Event(), GrowingWav.append

    def slowly(wav, block):
        hanging.set()
        answered.wait(120)
        append(wav, block)

    monkeypatch.setattr(GrowingWav, "append", slowly)
    studio = Studio(tmp_path, waits=False)
    studio.play(0.2, "freeze=on")
    until(hanging.is_set)
    studio.play(14)  # longer than the ring holds
    assert studio.recorder.recordings[0].seconds == 0
    answered.set()
    until(lambda: studio.recorder.recordings[0].seconds == 14.2)
    (warning,) = studio.finish()["warnings"]

    (gap,), error = studio.recording().history.gaps, studio.audio()[1]
    assert f"too slow, so {len(gap) / 8000:.1f} s" in warning
    assert 8000 < len(gap) < 24_000
    assert not error[gap.start : gap.stop].any()
    assert error_db(error[gap.stop :], studio.track("residual")[gap.stop :]) < -45


@pytest.mark.parametrize("room_bytes", [0, 100_000])
def test_a_full_disk_stops_the_recording_and_not_the_control(tmp_path, monkeypatch, room_bytes):
    write = GrowingWav._write

    def until_full(wav, offset, content):
        write(wav, offset, content[: max(0, room_bytes - offset)])
        if offset + len(content) > room_bytes:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(GrowingWav, "_write", until_full)
    studio = Studio(tmp_path)
    studio.play(3)
    (warning,) = studio.finish()["warnings"]

    assert "No space left on device" in warning
    assert [e.text for e in studio.engine.snapshot.events if e.kind is EventKind.RECORDING_FAILED] == [
        warning
    ]
    assert studio.reduction_db(0.5) > 20
    if room_bytes:
        assert 0 <= room_bytes // 12 - studio.recording().audio.frames < 2000
    else:
        assert not any(tmp_path.iterdir())
