import numpy as np
import pytest
import soundfile
from scipy import signal

from anc_app import Settings, cancel

SECONDARY = np.array([0, 0, 0.5, 0.25])


def microphones(frames):
    noise = (0.05 * np.random.default_rng(0).standard_normal(frames)).astype(np.float32)
    return noise, np.pad(noise, (6, 0))[:frames] / 2


@pytest.mark.parametrize(("rate_hz", "frames"), [(4000, 1), (4000, 4321), (44_100, 20_001)])
def test_the_residual_is_the_noise_plus_the_speaker(rate_hz, frames):
    reference, disturbance = microphones(frames)

    outcome = cancel(reference, disturbance, SECONDARY, rate_hz, settings=Settings(taps=16))

    np.testing.assert_allclose(
        outcome.residual, disturbance + signal.lfilter(SECONDARY, 1, outcome.drive), atol=1e-12
    )


def test_it_plays_what_replay_plays(anc):
    scene = microphones(12_000)
    soundfile.write("in.wav", np.transpose(scene), 4000, "FLOAT")
    soundfile.write("s.wav", SECONDARY, 4000, "FLOAT")

    outcome = cancel(*scene, SECONDARY, 4000, settings=Settings(taps=16))

    summary = anc.json("replay", "in.wav", "--secondary", "s.wav", "--taps", 16)
    assert outcome.reduction_db == summary["reduction_db"] > 30


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"reference": [0.1]}, "equal lengths"),
        ({"reference": [], "disturbance": []}, "empty"),
        ({"disturbance": [0, np.nan]}, "disturbance holds NaN"),
        ({"secondary": [0, 0]}, "secondary is all zeros"),
        ({"model": np.ones((2, 2))}, "model has the shape"),
        ({"rate_hz": 100}, "rate_hz is 100"),
    ],
)
def test_a_bad_argument_is_named(wrong, cause):
    good = {"reference": [0.1, 0], "disturbance": [0, 0.1], "secondary": [1], "rate_hz": 8000}

    with pytest.raises(ValueError, match=cause):
        cancel(**good | wrong)
