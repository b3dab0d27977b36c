"""The paper's noises and measures."""

import numpy as np
import pytest
from scipy import signal

from anc_app import anr_db, logistic_noise, nmsd_db, stable_noise
from anc_app.study import bound
from anc_app.study.cancellation import Part
from anc_app.study.course import Course
from anc_app.study.identification import Identification


@pytest.mark.parametrize("alpha", [1.2, 1.8, 2])
@pytest.mark.parametrize("t", [0.5, 1.5])
def test_stable_noise_has_the_standard_characteristic_function(alpha, t):
    noise = stable_noise(100_000, alpha, seed=0)

    assert np.exp(1j * t * noise).mean() == pytest.approx(np.exp(-(t**alpha)), abs=0.01)


@pytest.mark.parametrize("lag", [1, 3])
def test_logistic_noise_follows_its_map(lag):
    noise = logistic_noise(1000, lag)

    assert (len(noise), *noise[:lag]) == (1000, *[0.9] * lag)
    np.testing.assert_allclose(noise[lag:], 4 * noise[:-lag] * (1 - noise[:-lag]))


def test_the_mixed_noise_has_its_gaussian_part_at_the_given_snr():
    draws = (Identification(50_000, 1.7, snr_db).draw(np.random.default_rng(0)) for snr_db in (None, 5))
    plain, mixed = draws

    output = signal.lfilter(plain.weights, 1, plain.x)
    assert 10 * np.log10(output.var() / (mixed.d - plain.d).var()) == pytest.approx(5, abs=0.1)
    assert np.corrcoef(plain.x[1:], plain.x[:-1])[0, 1] == pytest.approx(0.5, abs=0.02)


def test_nmsd_is_relative_to_the_system():
    assert nmsd_db([3, 4.5], [3, 4]) == pytest.approx(-20)
    with pytest.raises(ValueError, match="all zeros"):
        nmsd_db([1, 2], [0, 0])


def test_anr_smooths_magnitudes_over_a_thousand_samples():
    disturbance = np.resize([2.0, -2.0], 21_000)

    curve = anr_db(np.where(np.arange(21_000) < 20_000, 0.1 * disturbance, 0), disturbance)

    assert curve[[0, 19_999]] == pytest.approx(-20)
    assert curve[-1] == pytest.approx(-20 + 20 * np.log10(0.999**1000))


def test_anr_of_silence_is_zero():
    assert not anr_db(np.zeros(3), np.zeros(3)).any()


@pytest.mark.parametrize("condition", [2, 100])
def test_textbook_cg_keeps_the_bound_at_the_condition_number_asked_for(condition):
    matrix = bound.correlation(condition)

    decay = bound.solver_decay(matrix, np.random.default_rng(0))

    assert np.linalg.cond(matrix) == pytest.approx(condition)
    assert (decay <= bound.bound(condition, np.arange(len(decay)))).all()
    assert bound.bound(9, np.arange(3)) == pytest.approx([2, 1, 0.5])


def test_a_course_finds_the_loudest_second_and_the_settling_whatever_the_offset():
    course, noise = Course(1000), np.resize([1.0, -1.0], 20)
    for gain in [1] * 50 + [2] * 50 + [0.1] * 50 + [0.01] * 100:
        course.add(5 + noise, 5 + gain * noise)

    assert course.loudest_second_db() == pytest.approx(20 * np.log10(2))
    assert course.settling_s(40) == pytest.approx(3)
    assert course.settling_s(2) is None


def test_the_experiments_logistic_noise_has_no_mean():
    noise = Part(30_000, lag=3).draw(np.random.default_rng(0))

    assert noise.mean() ** 2 < 1e-3 * noise.var()
