import csv
from pathlib import Path

import numpy as np
import pytest

from anc_app.study import figures

QUICK = "paper", "--quick", "--jobs", 1, "--out", "out"


@pytest.fixture(autouse=True)
def _tiny(monkeypatch):
    budget = figures.Budget(2, 1, 2, 1, control_taps=16, timed_taps=(8, 32), coarse=True, length=0.05)
    monkeypatch.setattr(figures, "QUICK", budget)


def read(name):
    with Path("out", name).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_it_draws_nine_figures_with_their_data_for_the_paths_given(anc):
    # Sixteen taps can cancel this rig, and cannot cancel the built-in duct.
    np.savez("$a^$.npz", primary=[0, 0, 0, 0, 3.0, 1.0], secondary=[0, 0.01], sample_rate=8000)

    result = anc.json(*QUICK, "--paths", "$a^$.npz")

    pictures = sorted(Path("out").glob("*.png"))
    assert [each.name[0] for each in pictures] == list("123456789")
    assert sorted(map(Path, result["files"])) == sorted(Path("out").iterdir())
    for picture in pictures:
        assert picture.read_bytes().startswith(b"\x89PNG")
        assert np.isfinite([float(row["y"]) for row in read(f"{picture.stem}.csv")]).all()
    assert {row["line"] for row in read("3-impulsive.csv")} == {"TbMCG", "CG", "RLS", "LMM", "NMCC"}
    control = {row["line"]: row for row in result["results"] if row["figure"] == "6-control-stable"}
    assert control.keys() > {"FxTbMCG", "FxCG", "FxRLS", "RFxLMS", "FxlogLMS", "FxNLMS"}
    assert control["FxTbMCG"]["part_3_end_db"] < -15
    assert control["This program's default"]["part_3_end_db"] < -15
    assert [row["line"] for row in read("results.csv")] == [row["line"] for row in result["results"]]


def test_the_seed_decides_the_result_and_the_number_of_jobs_does_not(anc):
    def curves(*more):
        result = anc(*QUICK, "--figure", 2, *more)
        assert "c = 20" in result.stdout
        return read("2-threshold.csv")

    assert curves() == curves("--jobs", 2) != curves("--seed", 1)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["--paths", "none.npz"], "none.npz"),
        (["--seed", -1], "--seed"),
        (["--jobs", 0], "--jobs"),
        (["--figure", 10], "--figure"),
        (["--out", "taken"], "taken"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(anc, words, named):
    Path("taken").write_text("mine")

    assert named in anc.refusal(*QUICK, *words)
    assert list(Path().iterdir()) == [Path("taken")]
