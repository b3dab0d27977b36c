"""A result that would mislead comes with a warning."""

import re

import pytest

from tests.bench import Scene, between, noise


def test_a_steady_run_gets_none():
    assert Scene.of(seconds=3).replay().summary["warnings"] == []


@pytest.mark.parametrize("hiss", [0, 1e-3])
def test_a_noise_that_stops_early_gets_the_reduction_from_before(hiss):
    run = Scene.of(noise("broadband", 7) * between(0, 4, 7), hiss=hiss).replay()

    (warning,) = run.summary["warnings"]
    silent_s, reduction_db = map(float, re.findall(r"\d+\.\d", warning))
    assert silent_s == pytest.approx(3, abs=0.2)
    assert reduction_db == pytest.approx(run.reduction_db(2, 4), abs=1)


def test_a_short_run_says_how_short():
    assert "Control ran for only 1 s" in Scene.of(seconds=1).replay().summary["warnings"][0]


def test_a_fixed_c_that_rejects_nearly_all_is_named():
    (warning,) = Scene.of(seconds=3).replay(c=1e-6).summary["warnings"]

    assert "exceeded the fixed c" in warning
