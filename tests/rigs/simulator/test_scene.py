"""Changing a simulated scene while it plays."""

import numpy as np
import pytest

from anc_app.dsp.impulse_responses import arrival_s
from anc_app.rigs.simulator.rig import simulated_rig
from anc_app.rigs.simulator.scenario import Scenario
from anc_app.storage.selectors import Selector


def scene(**options):
    return simulated_rig(Scenario(rate_hz=8000, ideal=True, **options)).scene


def test_a_new_noise_comes_at_the_same_level_and_with_no_click_even_if_switched_twice():
    playing = scene(noise="hum")
    blocks = [playing.microphones(4000)[0]]
    for frames in (800, 8000):
        playing.change_noise("hum")  # in new phases
        blocks.append(playing.microphones(frames)[0])

    assert blocks[2][-4000:].std() == pytest.approx(blocks[0].std(), rel=0.01)
    assert not np.allclose(blocks[2][-4000:], blocks[0], atol=0.005)
    assert np.abs(np.diff(np.concatenate(blocks), 2)).max() < 2 * np.abs(np.diff(blocks[0], 2)).max()


@pytest.mark.parametrize("rig", ["duct", "room", "measured"])
def test_moving_changes_only_the_error_microphone_and_comes_round(rig, tmp_path):
    np.savez(tmp_path / "rig.npz", primary=np.eye(40)[30], secondary=np.eye(40)[3], sample_rate=8000)
    options = {"paths": Selector(tmp_path / "rig.npz")} if rig == "measured" else {"rig": rig}
    still, moving = scene(**options), scene(**options)

    differences = []
    for _ in range(3):
        moving.move_source()
        differences.append((moving.microphones(8000) - still.microphones(8000))[:, 4000:].std(axis=1))

    reference, error = np.transpose(differences)
    assert not reference.any()
    assert min(error[:2]) > 0.01
    assert error[2] < 1e-9


def test_a_bang_is_brief_and_reaches_only_the_error_microphone():
    still, banged = scene(), scene()
    banged.bang()

    reference, error = np.hstack([banged.microphones(160) - still.microphones(160) for _ in range(25)])

    assert not reference.any()
    assert np.abs(error).max() == pytest.approx(0.5)
    assert np.abs(error[1600:]).max() < 1e-3


@pytest.mark.parametrize(("rig", "metres"), [("duct", 3.4), ("room", 3.107), ("desk", 1.0)])
def test_the_reference_hears_the_speaker_when_the_distance_says_unless_the_rig_is_ideal(rig, metres):
    real, ideal = (
        simulated_rig(Scenario(rig, rate_hz=16_000, latency_ms=4, ideal=each)) for each in (False, True)
    )

    assert 1000 * arrival_s(real.feedback_paths[0, 0], 16_000) == pytest.approx(4 + metres / 0.343, abs=0.2)
    assert ideal.feedback is None
