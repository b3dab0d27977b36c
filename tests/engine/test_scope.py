import numpy as np
import pytest

from anc_app.engine import scope
from tests.stepper import Stepper


@pytest.mark.parametrize("live", [False, True])
def test_a_trace_is_read_only_and_stays_as_it_was(live):
    stepper = Stepper(live=live)
    stepper.play(1)
    trace = stepper.scope.trace
    review = trace.review
    arrays = [*trace.waves[:2], *trace.errors[:3], *review.waves[:2], review.anr_db, review.weights]
    copies = [array.copy() for array in arrays]

    stepper.play(4)

    assert not any(array.flags.writeable for array in arrays)
    assert all(map(np.array_equal, arrays, copies))


def test_a_bang_is_rejected_and_leaves_the_trace_again():
    stepper = Stepper()
    stepper.play(4)
    stepper.play(0.5, "bang")
    errors = stepper.scope.trace.errors
    assert errors.highest.max() > 20 * errors.c.max()
    assert 0.01 < errors.rejected_share < 0.1

    stepper.play(scope.ERRORS_S)
    assert stepper.scope.trace.errors.rejected_share < 0.001


def test_the_reduction_is_the_true_one_and_forgets_the_last_state():
    stepper = Stepper()
    stepper.play(3.02)
    assert stepper.scope.trace.review.reduction_db == pytest.approx(stepper.reduction_db(2), abs=0.01)

    stepper.play(0.5, "mute=on")
    assert stepper.scope.trace.review.reduction_db < 1 < stepper.reduction_db(2)


def test_the_history_is_bounded(monkeypatch):
    monkeypatch.setattr(scope, "HISTORY_S", 1.0)
    stepper = Stepper()
    stepper.play(3)

    assert stepper.scope.trace.review.anr_seconds == pytest.approx(np.arange(2.02, 3, 0.1))


def test_clipping_is_held_long_enough_to_be_seen():
    stepper = Stepper()
    stepper.play(0.1, *["bang"] * 20)
    stepper.play(1)
    levels = {socket.role: level for socket, level in stepper.scope.trace.levels.items()}
    assert (levels["error"].clipped, levels["reference"].clipped) == (True, False)
    assert levels["reference"].peak_dbfs == pytest.approx(-22, abs=4)

    stepper.play(1.5)
    assert not any(level.clipped for level in stepper.scope.trace.levels.values())
