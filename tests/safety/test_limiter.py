"""The drive is held down while there is reason to distrust it, and only then."""

import math

import numpy as np

from anc_app.safety.limiter import AdaptiveLimiter
from tests.bench import RMS, Scene, at, noise


def spiked(seconds):
    source = noise("broadband", 5)
    source[at(seconds)] = 100 * RMS
    return Scene.of(source / 10)


def play(wanted_peaks):
    """The peaks that get through, and the limiter's level at the end."""
    limiter, played = AdaptiveLimiter(1, 4), []
    for peak in wanted_peaks:
        played.append(min(peak, limiter.level))
        limiter.add(*np.full((2, 1, 4), played[-1]))
        limiter.mind_climb()
    return np.array(played), limiter.level


def test_a_spike_is_not_amplified_by_a_model_that_is_still_untried():
    scene = spiked(0.15)

    run = scene.replay(model=-0.3 * scene.secondary)

    assert run.reduction_db(0.15, 0.2) > -3


def test_a_spike_is_cancelled_as_soon_as_the_model_has_been_heard_to_help():
    assert spiked(0.8).replay().reduction_db(0.8, 0.9) > 15


def test_a_drive_that_climbs_steadily_is_stopped():
    played, _ = play([*[0.01] * 200, *0.01 * 10 ** (np.arange(30) / 20)])

    assert played.max() < 0.04  # of 0.28


def test_a_drive_that_jumps_and_dies_away_is_left_alone():
    wanted = [*[0.01] * 200, *0.01 + 0.5 * np.exp(-np.arange(30) / 5)]

    played, level = play(wanted)

    assert (played.tolist(), level) == (wanted, math.inf)


def test_a_climb_that_ends_by_itself_frees_the_drive():
    _, level = play([*[0.01] * 200, *0.01 * 10 ** (np.arange(15) / 20), *[0.01] * 5])

    assert level == math.inf
