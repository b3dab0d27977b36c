"""A rig that changes is corrected or measured again under control, and the run says what changed."""

import numpy as np
import pytest

from anc_app.engine import commands
from anc_app.engine.states import Phase
from anc_app.rigs.air import Feedback
from tests.bench import RMS, Scene, at, bangs, between, noise
from tests.stepper import Stepper


def running(**scenario):
    stepper = Stepper(calibrate=True, taps=512, scenario={"ideal": False, "rate_hz": 4000} | scenario)
    stepper.play(8)
    return stepper, stepper.reduction_db(1)


def told(stepper, kind):
    return [event.text for event in stepper.engine.snapshot.events if event.kind == kind]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("amplifier=6", "The speaker is 6 dB louder."),
        ("amplifier=-8", "The speaker is 8 dB softer."),
        ("amplifier=-4", "The speaker is 4 dB softer."),
        ("amplifier=9.2", "The speaker is 9 dB louder."),
        ("slip=2", "The speaker is heard 2.0 ms later."),
        ("listener=30", "The speaker"),
    ],
)
def test_a_duct_whose_reference_hears_the_speaker_recovers_quietly_and_says_what_changed(change, words):
    stepper, before_db = running()

    stepper.play(10, change)

    (found,) = told(stepper, "measured")
    assert found.startswith(words)
    assert stepper.reduction_db(2) > before_db - 5 > 25
    assert stepper.loudest_second_db(11) < 6
    assert stepper.engine.summary()["reduction_db"] == pytest.approx(stepper.reduction_db(2), abs=2)


def test_a_slow_divergence_is_measured_while_the_weights_play_on():
    stepper, before_db = running()

    stepper.play(14, "listener=7")

    assert told(stepper, "measured")
    assert not told(stepper, "trial")
    assert stepper.loudest_second_db(15) < -8
    assert stepper.reduction_db(2) > before_db - 4


def test_the_errors_of_many_measurements_do_not_add_up():
    stepper, _ = running()
    uncertainties = []

    for centimetres in [10, 0] * 6:
        stepper.play(9, f"listener={centimetres}")
        uncertainties.append(stepper.engine.snapshot.calibration.model.uncertainty[1].mean())

    assert len(told(stepper, "measured")) > 5
    assert np.median(uncertainties[6:]) < 2 * uncertainties[0]


def test_a_speaker_that_is_not_heard_is_not_waited_for_while_its_drive_is_held_low():
    stepper, before_db = running()
    for gain_db in (-4, -9, -5):  # as a limiter moves
        stepper.play(2, f"amplifier={gain_db}")
    stepper.play(10, "amplifier=-12")

    stepper.play(20, "slip=1.5")

    assert told(stepper, "level_dependent")
    assert stepper.reduction_db(2) > before_db - 10


def test_weights_that_still_help_play_on_while_a_gain_is_corrected():
    stepper, _ = running()

    stepper.play(11, "amplifier=-4")

    assert told(stepper, "measured")
    assert not told(stepper, "measure_again")
    assert stepper.loudest_second_db(12) < -8


def test_a_slip_too_large_to_correct_is_measured_with_a_masked_probe_and_moves_the_feedback_path_too():
    stepper, before_db = running(noise="hum")

    stepper.play(9, "slip=40")

    assert "masked" in told(stepper, "measure_again")[-1] or "faint" in told(stepper, "measure_again")[-1]
    assert told(stepper, "measured") == ["The speaker is heard 40.0 ms later."]
    assert stepper.loudest_second_db(8) < 1
    assert stepper.reduction_db(1) > before_db - 5


def test_a_reference_that_is_moved_next_to_the_speaker_is_calibrated_again():
    stepper = Stepper(calibrate=True, taps=512, scenario={"rate_hz": 4000})
    stepper.play(8)

    stepper.rig.feedback = Feedback(np.pad(2.5 * stepper.rig.secondary, [(0, 0), (0, 0), (20, 0)]), 4000)
    stepper.play(30)

    assert "reference microphone no longer hears the speaker as it did" in told(stepper, "measure_again")[-1]
    assert stepper.engine.snapshot.calibration.model.feedback is not None
    assert stepper.reduction_db(2) > 6  # the speaker is now louder there than the noise


def test_a_source_that_moves_is_learned_and_not_probed_for():
    stepper, _ = running(rig="room")

    stepper.play(6, "move")

    assert not told(stepper, "measure_again")
    assert stepper.reduction_db(1) > 15


@pytest.mark.parametrize(
    "sound",
    [bangs(16, np.arange(7, 15, 0.7), 0.8), 0.3 * noise("fan", 16, 9) * between(8, 16, 16)],
    ids=["bangs", "a fan"],
)
def test_other_sound_raises_no_probe(sound):
    assert "measure_again" not in Scene.of(seconds=16).but(other_sound=sound).live().kinds


def test_a_bang_does_not_set_the_probes_level():
    def later(drive, span):
        delay = 60 * (span.start >= at(7))
        return drive[span.start - delay : span.stop - delay]

    scene = Scene.of("hum", 14).but(speaker=later)
    started_s = next(e["seconds"] for e in scene.live().summary["events"] if e["kind"] == "measure_again")

    run = scene.but(other_sound=bangs(14, [started_s + 0.25], 40 * RMS)).live()

    assert "measured" in run.kinds
    assert run.loudest_second_db(7) < 4


def test_mute_silences_the_probe_and_it_starts_over():
    stepper, before_db = running()
    stepper.play(2.5, "listener=30")
    assert stepper.engine.snapshot.phase is Phase.TRACKING

    stepper.play(1, "mute=on")
    assert not stepper.track("drive", 0.85).any()

    stepper.play(7, "mute=off")
    assert stepper.reduction_db(1) > before_db - 5


@pytest.mark.parametrize("ppm", [25, -200])
def test_two_clocks_are_followed_and_the_report_gives_the_drift_and_its_cost(ppm):
    stepper, _ = running(drift_ppm=ppm, latency_ms=7 if ppm < 0 else 5, rate_hz=8000, noise="fan")

    stepper.play(5)

    report = stepper.engine.summary()["report"]
    assert report["drift_ppm"] == pytest.approx(ppm, abs=2)
    assert 0 <= report["drift_cost_db"] < 20
    assert "That is followed" in report["findings"][-1]
    assert not told(stepper, "measure_again")
    assert stepper.loudest_second_db(5) < -20


def test_the_slip_that_a_drift_ends_in_is_followed_too():
    stepper, before_db = running(drift_ppm=200, noise="hum")

    stepper.play(14)  # the buffer runs over in the 14th second

    assert told(stepper, "measured") == ["The speaker is heard 2.7 ms sooner."]
    assert stepper.reduction_db(1) > before_db - 5 > 25


def test_a_slip_is_not_settled_on_its_first_rough_estimate():
    stepper, _ = running(drift_ppm=60, noise="hum")
    stepper.play(6)

    stepper.play(3, "slip=3")
    assert not told(stepper, "measured")

    stepper.play(7)
    assert told(stepper, "measured") == ["The speaker is heard 3.0 ms later."]


def test_the_changes_of_a_rig_are_read_and_written_as_commands():
    assert [str(commands.parse(each)) for each in ("Listener=-10", "slip=2.5")] == [
        "listener=-10",
        "slip=2.5",
    ]
    with pytest.raises(ValueError, match="amplifier is 90, which is out of range"):
        commands.parse("amplifier=90")


@pytest.mark.parametrize(("rig", "ppm"), [("duct", 0), ("duct", 60), ("room", -190)])
def test_a_hum_whose_reference_hears_the_probe_misleads_neither_the_ramp_nor_the_drift(rig, ppm):
    stepper, reduction_db = running(rig=rig, noise="hum", drift_ppm=ppm, latency_ms=7)

    assert stepper.engine.summary()["report"]["drift_ppm"] == pytest.approx(ppm, abs=2)
    assert stepper.loudest_second_db(8) < 11
    assert reduction_db > 30


def test_a_drift_that_the_calibration_missed_is_found_from_its_corrections(monkeypatch):
    monkeypatch.setattr("anc_app.plant.drift.leftover_ppm", lambda *_: (0.0, 100.0))
    monkeypatch.setattr("anc_app.plant.drift._LONGEST_STEP_S", 2e-4)  # or it takes a minute
    stepper, _ = running(drift_ppm=30, noise="hum")
    assert stepper.engine.learned().model.drift_ppm == 0

    stepper.play(22)

    assert stepper.engine.learned().model.drift_ppm == pytest.approx(30, rel=0.25)
