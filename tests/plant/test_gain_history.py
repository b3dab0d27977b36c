"""Courses of a speaker's gain, as the probe would report them."""

import math

import pytest

from anc_app.dsp.rates import HOP_S
from anc_app.plant.gain_history import Dependence, GainHistory


def played(history, seconds, *, is_held_back=False):
    for _ in range(round(seconds / HOP_S)):
        history.count_hop(is_held_back=is_held_back)
    return history


def after(*gains_db, apart_s=1.0):
    history = GainHistory(0.0)
    for each in gains_db:
        played(history, apart_s).follow(each, 1.0)
    return history


def test_one_turn_of_the_amplifier_holds_nothing():
    assert after(-10).most_anti_noise == math.inf


def test_a_second_fall_holds_the_drive_to_a_free_speakers_need_until_the_gain_has_stayed():
    history = after(-4, -10)

    assert history.most_anti_noise == pytest.approx(0.1)
    assert (played(history, 3).most_anti_noise, history.cause) == (math.inf, None)


def test_a_gain_that_rises_once_the_drive_is_held_is_a_limiters():
    history = played(after(-4, -10, -6), 60, is_held_back=True)

    assert history.cause is Dependence.LIMITER
    assert 10 * math.log10(history.most_anti_noise) == pytest.approx(-6 - 1.5 + 3)


def test_a_limiter_is_forgotten_when_the_noise_no_longer_reaches_it():
    history = played(after(-4, -10, -6), 31)

    assert (history.cause, history.most_anti_noise) == (None, math.inf)


@pytest.mark.parametrize(("apart_s", "cause"), [(4, Dependence.LIMITER), (20, None)])
def test_falling_short_names_a_limiter_only_if_it_recurs_soon(apart_s, cause):
    history = GainHistory(0.0)

    history.hold(1.0, is_sign=True)
    played(history, apart_s).hold(1.0, is_sign=True)

    assert history.cause is cause


@pytest.mark.parametrize(("apart_s", "cause"), [(1, Dependence.AUTOMATIC_GAIN), (10, None)])
def test_a_gain_that_keeps_rising_is_automatic_and_a_hand_on_a_knob_is_not(apart_s, cause):
    assert after(3, 6, 9, 12, apart_s=apart_s).cause is cause


def test_a_gain_that_fades_as_soon_as_the_drive_is_let_go_is_a_limiters():
    history = GainHistory(0.0)
    for gain_db in (-4.0, -8.0):
        history.follow(gain_db, 1.0)
    while history.most_anti_noise < 2:
        history.count_hop(is_held_back=True)
    assert history.cause is None

    history.note_fading(1.0)

    assert (history.cause, history.most_anti_noise < 1) == (Dependence.LIMITER, True)


@pytest.mark.parametrize(("window_s", "cause"), [(0.5, Dependence.LIMITER), (4, None)])
def test_a_further_fall_proves_a_limiter_only_if_it_was_heard_after_the_drive_was_let_go(window_s, cause):
    history = played(after(-3, -7), 3.5)

    history.follow(-9, 1.0, window_s)

    assert history.cause is cause


def test_a_speaker_that_falls_asleep_in_a_pause_and_wakes_has_no_limiter():
    history = GainHistory(0.0)
    for gain_db in (-4.0, -8.0):
        history.follow(gain_db, 1.0, is_driven=False)
    history.hold(1.0, is_sign=False)

    history.follow(0.0, 1.0)

    assert history.cause is None
