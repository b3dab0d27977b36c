"""With no --taps, the length suits the paths, the noise and the machine."""

import itertools

import numpy as np
import pytest

from anc_app.control import length
from anc_app.dsp.fir import apply_fir
from anc_app.engine.settings import Settings
from tests.bench import RATE, Scene, delayed


def with_echo(source, samples):
    scene = Scene.of(source, seconds=9)
    return scene.but(
        disturbance=scene.disturbance + 0.3 * apply_fir(delayed([1.0], samples), scene.disturbance)
    )


def test_calibration_takes_a_filter_long_enough_for_a_late_echo_and_no_longer():
    run = with_echo("broadband", 300).live(taps=None)

    assert (run.summary["taps"], run.summary["solver"]) == (512, "block")
    assert run.reduction_db(7.5) == pytest.approx(run.summary["report"]["predicted_reduction_db"], abs=3)
    assert run.reduction_db(7.5) > 35


def test_a_hum_needs_no_long_filter():
    run = with_echo("hum", 300).live(taps=None)

    assert (run.summary["taps"], run.summary["solver"]) == (256, "per-sample")


@pytest.mark.parametrize(("ringing", "taps"), [(2, 256), (25, 1024), (900, 2048)])
def test_a_given_path_gets_a_length_by_its_ringing_and_not_its_delay(ringing, taps):
    path = delayed(np.exp(-np.arange(4000) / ringing), 500)

    assert length.for_path(path[None, None], RATE, Settings()) == taps


@pytest.mark.parametrize(("mode", "references"), [("auto", 0), ("feedback", 1), ("hybrid", 1)])
def test_a_given_path_gets_a_filter_that_is_sharp_enough_to_predict_tones(mode, references):
    taps = length.for_path(np.ones((1, 1, 1)), RATE, Settings(mode=mode), references)

    assert 0.12 <= taps / RATE < 0.24


@pytest.mark.parametrize(("predicted_db", "taps"), [(25, 4096), (5, 1024)])
def test_with_one_microphone_steady_tones_get_half_a_second_against_echo(predicted_db, taps):
    lengths = length.candidates(Settings(), 8000, mode="feedback")

    assert length.against_echo(1024, predicted_db, lengths) == taps


def test_a_given_length_and_an_algorithm_with_no_block_solver_leave_no_choice():
    assert length.candidates(Settings(taps=100), 8000) == [100]
    assert length.candidates(Settings(algorithm="fxrls"), 8000) == [256]
    assert length.candidates(Settings(), 16_000, most=1024) == [256, 512, 1024]


@pytest.mark.parametrize(("rounds_s", "taps"), [((0.001,), 2048), ((0.1, 0.1, 0.005), 512), ((0.1,), 256)])
def test_a_slow_machine_gets_a_shorter_filter(rounds_s, taps):
    # The clock's readings before and after each of three rounds, from the longest length down.
    times_s = itertools.chain(np.repeat(rounds_s, 3), itertools.repeat(rounds_s[-1]))
    readings = (reading for time_s in times_s for reading in (0.0, time_s))

    assert length.affordable(Settings(), 8000, clock=readings.__next__) == taps
