"""One set of defaults keeps cancelling through trouble."""

from functools import cache

import numpy as np
import pytest
from scipy import signal, stats

from anc_app.engine.commands import Tunable, Tune
from tests.bench import RATE, RMS, TAPS, Scene, at, bangs, between, delayed, duct, noise, voice


@cache
def undisturbed_db():
    return Scene.of().replay().reduction_db(3)


def spikes(seconds):
    return 0.01 * RMS * stats.levy_stable.rvs(1.3, 0, size=at(seconds), random_state=5).clip(-4000, 4000)


def test_it_comes_close_to_the_best_fixed_filter():
    best_db = Scene.of().best_fixed_db(TAPS, 3)

    assert best_db > 30
    assert undisturbed_db() > best_db - 1


def test_it_learns_within_a_second():
    assert Scene.of(seconds=1).replay().reduction_db(0.6) > undisturbed_db() - 4


@pytest.mark.parametrize(
    "sound",
    [bangs(6, [0.5, 2, 3, 4, 4.5, 5], 0.8), spikes(6), voice(6) * between(2, 4.5, 6), 0.05],
    ids=["bangs", "spikes", "voice", "DC"],
)
def test_other_sound_at_the_error_microphone_costs_little(sound):
    run = Scene.of().but(other_sound=sound).replay()

    assert run.reduction_db(3) > undisturbed_db() - 2
    assert run.summary["state"] == "cancelling"


def test_without_tukey_the_same_spikes_do_harm():
    assert Scene.of().but(other_sound=spikes(6)).replay(c=np.inf).reduction_db(3) < undisturbed_db() - 5


@pytest.mark.parametrize(
    "sound",
    [bangs(6, [2, 2.7, 3.4], 0.8), spikes(6) * between(2, 4, 6), voice(6) * between(2, 4, 6)],
    ids=["bangs", "spikes", "voice"],
)
def test_other_sound_at_the_reference_leaves_the_weights_whole(sound):
    scene = Scene.of()

    run = scene.but(reference=scene.reference + sound).replay()

    assert run.reduction_db(5, 6) > undisturbed_db() - 4


def test_dc_at_the_reference_does_not_reach_the_speaker():
    scene = Scene.of()

    run = scene.but(reference=scene.reference + 0.3).replay()

    assert run.reduction_db(3) > undisturbed_db() - 0.5
    assert abs(run.drive.mean()) < 0.01 * run.drive.std()


@pytest.mark.parametrize(("reference_gain", "error_gain"), [(1e-3, 1e-3), (5, 1e-4), (1e-3, 1)])
def test_the_microphones_gains_do_not_matter(reference_gain, error_gain):
    scene = Scene.of()
    gained = Scene(
        scene.reference * reference_gain, scene.disturbance * error_gain, scene.secondary * error_gain
    )

    assert gained.replay().reduction_db(3) == pytest.approx(undisturbed_db(), abs=0.05)


def test_an_error_microphone_that_clips_is_cured_by_the_control_itself():
    scene = Scene.of()
    hot = scene.but(microphone=lambda block, _: (60 * block).clip(-1, 1))

    run = hot.replay(model=60 * scene.secondary)

    assert run.reduction_db(4) > 25
    assert "The error microphone clipped" in run.summary["warnings"][0]


def test_a_reference_that_clips_for_a_while_does_not_spoil_the_weights():
    scene = Scene.of(noise("broadband", 6) * np.where(between(3, 3.5, 6), 8, 1))

    run = scene.but(reference=(12 * scene.reference).clip(-1, 1)).replay()

    assert run.reduction_db(3.7, 4.7) > undisturbed_db() - 5
    assert "The reference microphone clipped" in run.summary["warnings"][0]


@pytest.mark.parametrize("hiss", [0, 1e-3])
def test_the_noise_is_cancelled_with_no_learning_when_it_returns_from_silence(hiss):
    run = Scene.of(noise("broadband", 20) * ~between(2, 19, 20), hiss=hiss).replay()

    assert run.reduction_db(19.3, 19.4) > 25  # once the anti-noise has faded in again
    assert not run.drive[at(3) : at(19)].any()


def test_a_noise_that_begins_late_is_learned():
    run = Scene.of(noise("broadband", 6) * between(3, 6, 6)).replay()

    assert run.reduction_db(4) > undisturbed_db() - 3
    assert run.reduction_db(3, 4) > 0


def test_a_pure_tone_is_cancelled_with_small_weights_at_any_latency():
    scene = Scene.of(RMS * np.sin(2 * np.pi * 150 * np.arange(at(6)) / RATE), hiss=0)

    run = scene.but(secondary=delayed(scene.secondary, at(0.1))).replay()

    assert run.reduction_db(4) > 60
    assert np.abs(run.engine.weights).sum() < 3


def test_a_gliding_tone_is_followed():
    glide = RMS * signal.chirp(np.arange(at(8)) / RATE, 120, 8, 360)

    assert Scene.of(glide).replay().reduction_db(2) > 25


@pytest.mark.parametrize("change", ["inverted", "slight"])
def test_a_moved_source_is_learned_anew_within_a_second(change):
    scene = Scene.of()
    later = np.roll(scene.disturbance, 3)
    moved = -later if change == "inverted" else scene.disturbance + 0.2 * later

    run = scene.but(disturbance=np.where(between(0, 3, 6), scene.disturbance, moved)).replay()

    assert run.reduction_db(4, 5) > undisturbed_db() - 3
    assert "relearn" in run.kinds
    assert run.summary["state"] == "cancelling"


def test_a_fixed_c_that_is_too_small_locks_out():
    run = Scene.of(seconds=2).replay(c=1e-6)

    assert run.reduction_db(1) < 3
    assert "relearn" not in run.kinds


def test_weights_that_a_fixed_c_keeps_from_changing_are_dropped_once_they_do_harm():
    scene = Scene.of()
    moved = 0.3 * scene.disturbance - 0.5 * np.roll(scene.disturbance, 40)

    run = scene.but(disturbance=np.where(between(0, 3, 6), scene.disturbance, moved)).replay(
        schedule=((2, Tune(Tunable.C, 1e-3)),)
    )

    assert run.reduction_db(4.5) > -0.5


def test_rumble_that_the_speaker_cannot_play_does_not_use_up_the_drive():
    rumble = signal.sosfilt(signal.butter(4, 12, fs=RATE, output="sos"), white(8))
    source = noise("broadband", 8) + rumble * 0.5 * RMS / rumble.std()
    scene = Scene.of(source)

    run = scene.replay(taps=256, limit=0.08)

    high = signal.butter(4, 80, "highpass", fs=RATE, output="sos")
    before, after = (signal.sosfilt(high, each)[at(5) :].std() for each in (scene.disturbance, run.residual))
    assert np.mean(np.abs(run.drive[at(5) :]) > 0.0799) < 0.02
    assert 20 * np.log10(before / after) > 10


def white(seconds):
    return np.random.default_rng(3).standard_normal(at(seconds))


def test_a_tone_that_the_speaker_can_hardly_play_is_not_forced_through_the_limiter():
    scene = Scene.of("hum")
    null_at_100_hz = [1, -2 * 0.999 * np.cos(2 * np.pi * 100 / RATE), 0.999**2]
    weak = signal.lfilter(
        null_at_100_hz, [1, -2 * 0.9 * np.cos(2 * np.pi * 100 / RATE), 0.81], scene.secondary
    )

    run = scene.but(secondary=weak).replay(limit=0.1)

    assert run.loudest_second_db() < 1
    assert run.summary["guard_trials"] == 0


def test_a_speaker_at_its_limit_still_helps_and_does_not_wind_up():
    scene = Scene.of(noise("broadband", 10) * np.where(between(2, 5, 10), 6, 1))

    run = scene.replay(limit=0.1)

    assert np.abs(run.drive).max() <= 0.1
    assert run.reduction_db(3, 5) > 3
    assert run.reduction_db(8) > 20
    assert "Turn the amplifier up" in run.summary["warnings"][0]


def test_the_future_does_not_change_the_past():
    scene, flip = Scene.of(seconds=2), np.where(np.arange(at(2)) < at(1) + 7, 1, -1)
    other = Scene(scene.reference * flip, scene.disturbance * flip, duct()[1])

    np.testing.assert_array_equal(scene.replay().drive[: at(1) + 7], other.replay().drive[: at(1) + 7])
