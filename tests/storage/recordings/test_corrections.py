"""A correction of the model is one short line of a recording."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from anc_app.errors import InputError
from anc_app.plant.correction import Correction
from anc_app.plant.moves import Move
from anc_app.rigs.replay.speaker_removal import without_speaker
from anc_app.storage.recordings import corrections, reader
from tests.storage.recordings.test_recorder import Studio, error_db

LINE = {"frame": 700, "kind": "correction", "secondary": [[2.0, 0.0]], "feedback": [[1.0, 0.0]]}


def loaded(tmp_path, line):
    folder = Path(shutil.copytree(Path(__file__).parents[1] / "recording-v1", tmp_path / "take"))
    with (folder / "events.jsonl").open("a") as events:
        events.write(json.dumps(line) + "\n")
    return reader.load(folder)


def test_a_line_is_read_as_it_was_written_and_corrects_the_last_calibration(tmp_path):
    written = Correction((Move(2.0),), (Move(),), np.array([[[0.25, 0.0, -0.5]]]), 1)

    _, stage = loaded(tmp_path, LINE | corrections.as_line(written)).history.stages

    ((frame, read),) = stage.corrections
    corrected = read.applied_to(stage.calibration.model, frame).secondary
    assert frame == 700
    np.testing.assert_allclose(corrected, [[[0, 0.25, 1, -0.5]]], atol=1e-12)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"frame": 0}, "out of order"),
        ({"secondary": "loud"}, "no table of numbers called secondary"),
        ({"feedback": [[1, 0], [1, 0]]}, "for each speaker"),
        ({"secondary": [[1, 1e5]]}, "up to a second"),
        ({"secondary": [[float("nan"), 0]]}, "not finite"),
        ({"filters": [[0.1]], "lead": 0}, "for each error microphone and speaker"),
        ({"filters": [[[0.1]]], "lead": 1}, "lead is not"),
    ],
)
def test_a_damaged_line_is_refused_with_its_place(tmp_path, damage, cause):
    with pytest.raises(InputError, match=f"Line 10 .*{cause}"):
        loaded(tmp_path, LINE | damage)


def test_corrections_make_no_files_and_no_events_and_take_the_speaker_out_of_the_replay(tmp_path):
    studio = Studio(tmp_path, calibrate=True, scenario={"rate_hz": 4000})
    studio.play(7)
    studio.play(4, "amplifier=5")
    studio.finish()

    (stage,) = studio.recording().history.stages
    rebuilt = np.hstack(list(without_speaker(studio.recording())))[1]
    assert stage.corrections
    assert "measured" not in [each.kind for each in studio.engine.snapshot.events]
    assert error_db(rebuilt[-4000:], studio.track("disturbance", 1)) < -20
