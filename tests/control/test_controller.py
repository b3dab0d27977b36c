import numpy as np
import pytest
from scipy import signal

from anc_app.control.controller import Estimator
from anc_app.plant.model import PlantModel
from anc_app.realtime.signals import Signals
from tests.stepper import Stepper


def mixed(paths, sources):
    return signal.oaconvolve(paths, sources[None], axes=2).sum(axis=1)[:, : sources.shape[1]]


def test_any_microphone_less_the_models_share_of_the_speakers_is_a_reference():
    rng = np.random.default_rng(0)
    paths, noise, drive = rng.normal(size=(4, 2, 9)), rng.normal(size=(4, 300)), rng.normal(size=(2, 300))
    paths[..., 0] = 0
    heard = noise + mixed(paths, drive)
    estimator = Estimator(PlantModel.of(paths[2:], 8000, paths[:2]), routing=(1, 3, 0))

    hops = [
        estimator.process(Signals.of(*np.split(hop, [2, 4])))
        for hop in np.split(np.vstack([heard, drive]), 6, 1)
    ]

    reference, filtered, _, disturbance = (
        np.concatenate(parts, axis=-1) for parts in zip(*(each[:4] for each in hops), strict=True)
    )
    np.testing.assert_allclose(reference, noise[[1, 3, 0]], atol=1e-12)
    np.testing.assert_allclose(disturbance, noise[2:], atol=1e-12)
    assert filtered.shape == (2, 2, 3, 300)
    np.testing.assert_allclose(filtered[1, 0, 2], signal.lfilter(paths[3, 0], 1, noise[0]), atol=1e-12)


def test_a_new_model_keeps_the_weights_and_applies_to_the_past_too():
    stepper, turns = Stepper(), []
    stepper.engine.observe(turns.append)
    stepper.play(2, "freeze=off")
    stepper.play(0.1, "freeze=on")
    weights, other = stepper.weights, 0.8 * stepper.rig.secondary

    stepper.engine.replace_model(PlantModel.of(other, 8000))
    stepper.play(0.02)

    heard = Signals.joined([turn.signals for turn in turns])
    expected = (heard.error - mixed(other, heard.drive))[:, -160:]
    np.testing.assert_allclose(turns[-1].result.estimates.disturbance, expected, atol=1e-12)
    stepper.play(0.6)
    np.testing.assert_array_equal(stepper.weights, weights)
    assert stepper.reduction_db(0.2) > 20


def test_control_goes_on_after_the_model_follows_a_speaker_that_was_rewired():
    stepper = Stepper()
    stepper.play(2)
    stepper.play(0.4, "mute=on")
    speaker = stepper.rig.air.carry
    stepper.rig.air.carry = lambda drive: -speaker(drive)
    stepper.play(2)

    stepper.engine.replace_model(PlantModel.of(-stepper.rig.secondary, 8000))
    stepper.play(3, "mute=off")

    assert stepper.reduction_db(1) > 20


def test_there_is_no_model_to_replace_during_a_calibration():
    with pytest.raises(ValueError, match="until control has begun"):
        Stepper(calibrate=True).engine.replace_model(PlantModel.of(np.ones((1, 1, 1)), 8000))
