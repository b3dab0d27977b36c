"""Every choice of `--algorithm`, in the engine."""

import numpy as np
import pytest
from scipy import signal

from anc_app import Settings, cancel
from anc_app.adaptive.algorithms import ALGORITHMS

RATE_HZ = 4000
SECONDARY = np.array([0, 0, 0, 1.0, 0.4, -0.2])
every_algorithm = pytest.mark.parametrize("algorithm", ALGORITHMS)


def run(algorithm, gain=1.0, seconds=3, **more):
    rng = np.random.default_rng(0)
    noise, hiss = 0.02 * gain * rng.standard_normal((2, seconds * RATE_HZ))
    heard = signal.lfilter([0] * 8 + [0.8, -0.5, 0.3], 1, noise) + 0.02 * hiss
    return cancel(noise, heard, SECONDARY, RATE_HZ, settings=Settings(taps=32, algorithm=algorithm), **more)


@every_algorithm
def test_it_cancels_alike_at_any_microphone_gain(algorithm):
    loud, faint = run(algorithm), run(algorithm, gain=2**-12)

    assert loud.reduction_db > 25
    assert faint.reduction_db == pytest.approx(loud.reduction_db, abs=0.1)


def test_no_two_are_the_same_algorithm():
    assert len({run(algorithm, seconds=1).drive.tobytes() for algorithm in ALGORITHMS}) == len(ALGORITHMS)


@every_algorithm
def test_the_guard_stops_it_when_the_model_is_inverted(algorithm):
    outcome = run(algorithm, seconds=6, model=-SECONDARY)

    assert outcome.stop_reason == "speaker_made_it_louder"
    assert not outcome.drive[-RATE_HZ:].any()


def test_the_summary_names_the_algorithm_and_only_the_settings_that_it_has(anc):
    words = "simulate", "--rate", 4000, "--taps", 32, "--seconds", 9, "--algorithm", "FxNLMS", "--step", 0.25

    assert "FxNLMS, 32 taps, per-sample solver, step 0.25\n" in anc(*words).stdout
