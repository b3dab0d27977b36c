import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from anc_app.errors import InputError
from anc_app.plant.calibration import Calibration
from anc_app.storage import calibrations
from anc_app.storage.files import replacing

SAMPLE = Calibration.of(
    np.array([[[0, 0.1, -1 / 3]]]),
    7350.0,
    6.5,
    40.25,
    -38.0,
    np.array([[[0, 0, 0.2]]]),
    -20.5,
    np.array([[[0.5, 1e-9]], [[0, 2]]]),
)
VERSION_1 = Path(__file__).with_name("calibration-v1.json")


def test_a_calibration_comes_back_whole(tmp_path):
    calibrations.save(SAMPLE, tmp_path / "new" / "a.json", 'Card "µ"')

    loaded = calibrations.load(tmp_path / "new" / "a.json")

    np.testing.assert_equal(vars(loaded.model), vars(SAMPLE.model))
    assert replace(loaded, model=None) == replace(SAMPLE, model=None)


def test_version_1_keeps_opening():
    loaded = calibrations.load(VERSION_1)

    assert loaded.model.secondary.tolist() == [[[0, 0.1, -1 / 3]]]
    assert loaded.model.feedback.tolist() == [[[0, 0, 0.2]]]
    assert (loaded.model.rate_hz, loaded.latency_ms, loaded.fit_db, loaded.probe_dbfs) == (
        7350,
        6.5,
        40.25,
        -38,
    )


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "format version 2"),
        ({"format": "other"}, "is not a calibration"),
        ({"secondary": [[[0, 0]]]}, "is all zeros"),
        ({"secondary": "text"}, "is damaged"),
        ({"rate_hz": 0}, "rate_hz in"),
        ({"uncertainty": [[[1]], [[-1]]]}, "uncertainty is not a spectrum"),
        ({"drift_ppm": 1e6}, "drift_ppm in"),
        ({"fit_db": None}, "fit_db is null"),
        ({"fit_db": float("nan")}, "fit_db is NaN"),
        ({"secondary": [10**400]}, "is damaged"),
        ({"secondary": [1e200]}, "no acoustic path"),
    ],
)
def test_a_file_that_cannot_be_used_is_refused(tmp_path, change, cause):
    (tmp_path / "a.json").write_text(json.dumps(json.loads(VERSION_1.read_text()) | change))

    with pytest.raises(InputError, match=cause):
        calibrations.load(tmp_path / "a.json")


def test_a_saved_calibration_is_never_overwritten_unasked(anc):
    Path("mine.json").write_text("kept")

    assert "--force" in anc.refusal("calibrate", "--out", "mine.json")
    assert calibrations.unused_name(Path("mine.json")) == Path("mine-2.json")
    assert Path("mine.json").read_text() == "kept"


def test_a_write_that_fails_leaves_the_old_file(tmp_path):
    def write_to_a_full_disk():
        with replacing(tmp_path / "a.json") as draft:
            draft.write_text("half")
            raise OSError(28, "No space left on device")

    (tmp_path / "a.json").write_text("old")
    with pytest.raises(InputError, match="No space left"):
        write_to_a_full_disk()

    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
