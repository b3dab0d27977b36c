"""The anti-noise goes off while the model says that it does harm."""

import numpy as np
import pytest

from anc_app.dsp.hearing import AWeighting
from anc_app.numerics import power
from anc_app.safety.silencer import Silencer
from tests.bench import RATE, at

TIMES = np.arange(at(0.02))[None] / RATE
HUM, VOICE, ECHO = (np.sin(2 * np.pi * hz * TIMES) for hz in (100, 600, 800))
LASTING = power(AWeighting(RATE).process(np.tile(HUM, 50))[:, -at(0.5) :])


def silent_after(*stretches, by_ear=True):
    """Each stretch is (hops, residual, noise). Returns whether it is silent at the end of each."""
    silencer, found = Silencer(RATE), []
    for hops, residual, noise in ((25, 0.1 * HUM, HUM), *stretches):
        for _ in range(hops):
            silencer.follow(residual, noise, LASTING, is_steady=noise is HUM, by_ear=by_ear)
        found.append(silencer.is_silent)
    return found[1:]


def test_weights_that_make_it_louder_are_silenced_within_a_tenth_of_a_second_until_they_help_again():
    assert silent_after((5, 2 * HUM, HUM), (3, 0.5 * HUM, HUM), (12, 0.5 * HUM, HUM)) == [True, True, False]


@pytest.mark.parametrize(("gain", "is_silent"), [(5, False), (20, True)], ids=["31 dBA", "43 dBA"])
def test_a_voice_with_no_echo_silences_only_if_the_least_echo_to_expect_would_be_heard(gain, is_silent):
    assert silent_after((100, 0.1 * HUM + gain * VOICE, HUM + gain * VOICE)) == [is_silent]


def test_a_loud_echo_is_silenced_for_as_long_as_the_voice_lasts():
    voice = HUM + 10 * VOICE

    found = silent_after((3, voice - HUM + ECHO, voice), (50, voice - HUM, voice), (40, 0.1 * HUM, HUM))

    assert found == [True, True, False]


@pytest.mark.parametrize("by_ear", [True, False])
def test_a_hum_that_is_traded_for_a_louder_hiss_is_silenced_unless_the_user_allows_that(by_ear):
    assert silent_after((25, 0.3 * ECHO, HUM), by_ear=by_ear) == [by_ear]


@pytest.mark.parametrize("predicts", [True, False])
def test_a_ring_that_inflates_the_noise_is_silenced_where_the_filter_predicts_the_microphone(predicts):
    silencer = Silencer(RATE, predicts=predicts)

    for _ in range(10):
        silencer.follow(3 * HUM, 10 * HUM, LASTING, is_steady=False, by_ear=True)

    assert silencer.is_silent == predicts
