"""The protections and the live tuning hold with the block solver too."""

from functools import cache

import numpy as np
import pytest
from scipy import signal

from anc_app.engine.commands import Tunable, Tune
from tests.bench import RATE, RMS, Scene, at, bangs, between, delayed, noise, voice

TAPS = 512


@cache
def undisturbed_db():
    return Scene.of().replay(taps=TAPS).reduction_db(3)


def test_it_comes_close_to_the_best_fixed_filter():
    scene = Scene.of(hiss=5e-3)

    assert scene.replay(taps=TAPS).reduction_db(3) > scene.best_fixed_db(TAPS, 3) - 2 > 35


@pytest.mark.parametrize(
    "sound", [bangs(6, [1.5, 3, 4, 5], 0.8), voice(6) * between(2, 4.5, 6)], ids=["bangs", "voice"]
)
def test_other_sound_at_the_error_microphone_costs_little(sound):
    assert Scene.of().but(other_sound=sound).replay(taps=TAPS).reduction_db(3) > undisturbed_db() - 3


def test_a_moved_source_is_learned_anew():
    scene = Scene.of()
    moved = np.where(between(0, 3, 6), scene.disturbance, -np.roll(scene.disturbance, 3))

    assert scene.but(disturbance=moved).replay(taps=TAPS).reduction_db(4.5) > undisturbed_db() - 4


def test_a_wrong_model_is_stopped_before_it_is_loud():
    scene = Scene.of()

    run = scene.replay(model=-scene.secondary, taps=TAPS)

    assert run.summary["state"] == "stopped"
    assert run.loudest_second_db() < 6


def test_a_new_c_takes_effect_in_mid_run():
    spiked = Scene.of().but(other_sound=5 * RMS * (np.arange(at(6)) % 400 == 0) * between(2, 6, 6))

    kept, changed = (
        spiked.replay(taps=TAPS, schedule=each).reduction_db(4)
        for each in ((), ((3, Tune(Tunable.C, np.inf)),))
    )

    assert changed < kept - 10


def test_a_shorter_memory_in_mid_run_follows_a_drifting_path_better():
    scene = Scene.of(hiss=0.01)
    drifting = scene.but(disturbance=scene.disturbance * np.linspace(1, 1.15, at(6)))

    kept, changed = (
        drifting.replay(taps=TAPS, schedule=each).reduction_db(4)
        for each in ((), ((2, Tune(Tunable.MEMORY, 0.3)),))
    )

    assert changed > kept + 1


def test_weights_that_rest_on_a_quiet_first_moment_do_not_stop_the_learning():
    run = Scene.of(noise("broadband", 1.5) * np.where(between(0, 0.04, 1.5), 0.02, 1)).replay(taps=TAPS)

    assert run.reduction_db(1) > 30
    assert run.kinds == []


def test_the_weights_outlast_a_pause_in_which_they_would_amplify_the_hiss():
    scene, gate = Scene.of(seconds=8), ~between(2, 7, 8)
    first, second = RMS * np.random.default_rng(4).standard_normal((2, at(8)))

    run = Scene(
        scene.reference * gate + 3e-4 * first, scene.disturbance * gate + 3e-5 * second, scene.secondary
    ).replay(taps=TAPS)

    assert not run.drive[at(4) : at(7)].any()
    assert run.kinds == []
    assert run.reduction_db(7.3) > 35


def test_a_dip_that_only_a_howl_could_invert_is_left_alone_and_the_rest_is_cancelled():
    scene, turn = Scene.of(seconds=11), 2 * np.pi * 700 / RATE
    # A notch whose zeros lie outside the unit circle, so that only an unstable loop can invert it.
    notch = [[1, -2 * radius * np.cos(turn), radius**2] for radius in (1.004, 0.93)]
    secondary = signal.lfilter(*notch, scene.secondary)
    scene = scene.but(secondary=secondary, feedback=delayed(0.9 * scene.secondary, 30))

    run = scene.live(taps=1024)

    assert not {"trial", "measure_again", "stop"} & set(run.kinds)
    assert run.reduction_db(9) > 10
    assert run.loudest_second_db(6) < 6
