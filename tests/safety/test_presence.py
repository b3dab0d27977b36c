"""The tracker by itself, on levels made to order."""

import numpy as np
import pytest

from anc_app.control.controller import Estimates
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.realtime.channels import Mode
from anc_app.realtime.signals import Signals
from anc_app.safety.presence import NoisePresence

RATES = Rates(4000)


class Room:
    def __init__(self, mode=Mode.FEEDFORWARD, steady_s=3):
        self.presence, self._mode, self._end = NoisePresence(RATES), mode, 0
        self._rng = np.random.default_rng(0)
        self.hear(steady_s, left=0.1)

    def hear(self, seconds, noise=1.0, reference=None, left=1.0):
        """Amplitudes. `left` is the share of the noise that the weights would leave."""
        for _ in range(round(seconds / HOP_S)):
            x, d = self._rng.standard_normal((2, 1, RATES.hop))
            x, d, self._end = (
                x * (noise if reference is None else reference),
                d * noise,
                self._end + RATES.hop,
            )
            hop = Signals.of(x, d, 0 * d)._replace(end=self._end)
            self.presence.follow(hop, Estimates(x, x[None, None], 0 * d, d, 1), left * d, self._mode)
        return self.presence


@pytest.mark.parametrize("mode", [Mode.FEEDFORWARD, Mode.FEEDBACK, Mode.HYBRID])
def test_a_noise_that_stops_is_absent_within_half_a_second_and_stays_so(mode):
    room = Room(mode)

    assert room.hear(0.5, 0.1).stopped_s == pytest.approx(3, abs=0.05)
    assert not room.hear(120, 0.1).is_present


def test_a_noise_that_is_only_softer_is_present_since_the_weights_still_help():
    presence = Room().hear(3, 0.1, left=0.2)

    assert presence.is_present
    assert not presence.is_usual


def test_it_is_back_at_once_if_the_weights_help_and_else_once_it_is_steady():
    helped, other = Room(), Room()
    for room in (helped, other):
        room.hear(2, 0.05)

    assert helped.hear(0.1, left=0.1).is_present
    assert not other.hear(1).is_present
    assert other.hear(1).is_present


def test_snores_neither_end_a_pause_nor_raise_the_lasting_level():
    room = Room(Mode.FEEDBACK)
    background = room.hear(2, 0.05).lasting

    for _ in range(5):
        for level in (1, 3, 5, 3, 1):
            assert not room.hear(0.35, level).is_present
            assert room.presence.lasting < 2 * background
        room.hear(2, 0.05)


def test_a_loud_sound_with_no_gap_comes_to_count_as_noise():
    room = Room(Mode.FEEDBACK)
    room.hear(2, 0.05)

    assert [room.hear(0.5, 1 + 2 * (k % 2)).is_present for k in range(18)][14::3] == [False, True]


def test_the_gaps_of_a_noise_of_bursts_are_no_pause_until_one_lasts():
    room = Room(steady_s=0)

    for _ in range(4):
        assert room.hear(0.3).is_heard
        presence = room.hear(3, 1e-3)
        assert (presence.is_present, presence.is_heard) == (True, False)

    assert room.hear(6, 1e-3).stopped_s == pytest.approx(10.2, abs=0.05)
    assert not room.hear(10, 1e-3).is_present


def test_a_reference_is_dead_only_while_it_is_silent_and_the_noise_goes_on():
    room = Room()

    assert not room.hear(5, 1e-3).reference_is_dead
    assert not room.hear(1.5, reference=1e-3).reference_is_dead
    assert room.hear(1, reference=1e-3).reference_is_dead
    assert not room.hear(0.1).reference_is_dead
