import numpy as np

from anc_app.control.controller import Estimates
from anc_app.realtime.signals import Signals
from anc_app.safety.held_weights import HeldWeightsDetector


def failed_at(error=lambda hop: 0.1, drive=lambda hop: 1, noise=lambda hop: 1):
    """The hop at which it gives the weights up. Each argument gives a signal's level at each hop."""
    detector, rng = HeldWeightsDetector(), np.random.default_rng(0)
    for hop in range(200):
        sound = noise(hop) * rng.standard_normal((1, 160))
        estimates = Estimates(sound, sound[None, None], -sound, sound)
        if detector.have_failed(Signals.of(sound, error(hop) * sound, drive(hop) * sound), estimates):
            return hop
    return None


def test_weights_that_help_are_held_through_bangs_and_a_swell():
    assert failed_at(error=lambda hop: 20 if hop % 50 > 45 else 0.1) is None
    assert failed_at(noise=lambda hop: 1 + 4 * (hop > 50)) is None


def test_weights_that_make_it_louder_are_given_up_within_a_fifth_of_a_second():
    assert 50 < failed_at(error=lambda hop: 1.5 if hop > 50 else 0.1) <= 60


def test_a_drive_that_runs_away_unheard_is_given_up_before_it_has_tripled():
    assert 50 < failed_at(drive=lambda hop: max(1, 1.02 ** (hop - 50))) < 105
