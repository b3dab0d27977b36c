import numpy as np
import pytest

from anc_app.rigs.simulator.output_chain import OutputChain


def played(chain, drive):
    return np.hstack([chain.process(block[None]) for block in np.split(drive, len(drive) // 160)])[0]


@pytest.mark.parametrize("ppm", [200, -200])
def test_a_drift_moves_the_delay_steadily_until_the_buffer_slips(ppm):
    seconds = np.arange(15 * 8000) / 8000

    sound = played(OutputChain(8000, 40, ppm), np.sin(2 * np.pi * 300 * seconds))

    delay_s = 0.005 + np.fmod(ppm * 1e-6 * seconds, 128 / 48_000)
    np.testing.assert_allclose(sound[200:], np.sin(2 * np.pi * 300 * (seconds - delay_s))[200:], atol=0.002)


def test_a_slip_and_a_turn_of_the_amplifier_take_effect_and_the_latency_stays_positive():
    chain, click = OutputChain(8000, 8), np.eye(1, 4000, 3000)[0]

    chain.slip(2)
    chain.turn(6.02)
    assert played(chain, click)[3024] == pytest.approx(2, abs=0.01)

    chain.slip(-50)
    assert played(chain, click).argmax() == 3000


def test_a_speaker_that_saturates_is_linear_when_soft():
    sound = played(OutputChain(8000, 0, saturation=0.1), np.repeat([0.001, 0.9], 160))

    assert sound[[0, -1]] == pytest.approx([0.001, 0.1], rel=0.001)
