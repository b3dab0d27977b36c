"""The noise stops and returns, and a reference is unplugged and plugged in again."""

import numpy as np
import pytest

from anc_app.engine.events import Reason
from tests.bench import RATE, RMS, Scene, at, between, noise, voice
from tests.engine.test_modes import SECONDS, Run, hum, two_sources
from tests.stepper import Stepper


def paused(source, start_s, stop_s, seconds, hiss=1e-3):
    return Scene.of(noise(source, seconds) * ~between(start_s, stop_s, seconds), hiss=hiss)


def test_in_a_pause_only_a_probe_below_the_background_plays():
    run = paused("fan", 9, 20, 20, hiss=0.03).live()

    assert run.summary["state"] == "idle"
    assert -0.5 < run.reduction_db(11) < -0.1
    assert "The noise stopped" in run.summary["warnings"][0]


def test_the_verdict_in_a_pause_is_still_that_of_the_noise():
    run = paused("broadband", 9, 22, 22, hiss=0.02).live()

    assert "revised" not in run.kinds
    assert run.summary["report"]["predicted_reduction_db"] > 25


def test_the_weights_outlast_four_minutes_of_silence():
    run = paused("broadband", 3, 250, 251, hiss=3e-3).replay(taps=32)

    assert not run.drive[at(4) : at(250)].any()
    assert run.reduction_db(250.3, 250.5) > run.reduction_db(2, 3) - 1 > 10
    assert run.kinds == []


def test_a_voice_in_a_pause_is_not_learned_or_answered():
    scene, talk = paused("fan", 3, 10, 11), voice(11) * between(4, 9, 11)

    run = scene.but(reference=scene.reference + np.roll(talk, 40), other_sound=talk).replay()

    assert not run.drive[at(4) : at(10)].any()
    assert run.reduction_db(10.3) > 30


def test_a_fainter_noise_that_takes_over_in_a_pause_is_cancelled():
    first, second = Scene.of(noise("hum", 12) * between(0, 3, 12)), Scene.of(0.1 * noise("broadband", 12))
    later = between(3, 12, 12)

    run = first.but(
        reference=first.reference + later * second.reference,
        disturbance=first.disturbance - later * second.disturbance,
    ).replay()

    assert run.reduction_db(9) > 25


@pytest.mark.parametrize("tap_s", [2, 6])
def test_another_sound_in_a_pause_does_not_cost_the_reference(tap_s):
    seconds = 14 + tap_s
    tap = RMS * np.random.default_rng(5).standard_normal(at(seconds)) * between(9, 9 + tap_s, seconds)

    run = paused("broadband", 8, 10 + tap_s, seconds).but(other_sound=tap).live()

    assert run.summary["mode"] == "feedforward"
    assert run.reduction_db(11.5 + tap_s) > 30


def test_a_reference_that_is_plugged_in_again_takes_over_with_its_weights():
    rush, reference = two_sources()
    heard = np.roll(hum(), -at(0.05)) + reference

    run = Run(18, hum() + rush, heard * ~between(8, 15, SECONDS))

    assert run.kinds.count("mode") == 2
    assert 1 < run.reduction_db(13, 15) < run.reduction_db(15.6, 16.2) - 6
    assert run.reduction_db(15.6, 16.2) > run.reduction_db(7, 8) - 2


def test_a_run_that_has_stopped_stays_silent_when_its_reference_is_unplugged():
    stepper = Stepper(calibrate=True, scenario={"rate_hz": RATE, "noise": "hum"})
    stepper.play(8)
    stepper.engine.halt(Reason.SPEAKER_MADE_IT_LOUDER, "Too loud.")
    plugged = stepper.rig._microphones
    stepper.rig._microphones = lambda frames: plugged(frames) * [[0], [1]]

    stepper.play(6)

    assert not stepper.track("drive", 5.8).any()
    assert (stepper.engine.snapshot.state, stepper.engine.snapshot.mode) == ("stopped", "feedforward")
