import numpy as np
import pytest

from anc_app.dsp.spectra import GRID
from anc_app.plant.loop import loop_uncertainty
from anc_app.plant.model import PlantModel
from anc_app.safety.mute_test import Fault, Finding
from anc_app.safety.recovery import Recovery, Remedy

BAND = 1.0 * (np.arange(GRID // 2 + 1) // 100 == 2)


@pytest.mark.parametrize(
    ("fed_back", "has_loop", "remedy"),
    [(True, True, Remedy.DAMP), (False, True, Remedy.RELEARN), (True, False, Remedy.RELEARN)],
)
def test_harm_that_the_reference_heard_too_is_the_loops(fed_back, has_loop, remedy):
    finding = Finding(Fault.WEIGHTS, 5.0, BAND, np.ones(len(BAND)), 1.0, fed_back)

    assert Recovery(can_probe=True).after_finding(finding, 1, has_loop=has_loop) is remedy


def test_a_damped_loop_is_doubted_more_in_that_band_alone():
    model = PlantModel.of(np.ones((1, 1, 1)), 4000, np.ones((1, 1, 2)), uncertainty=np.full((2, 1, 1), 0.01))

    np.testing.assert_allclose(loop_uncertainty(model.warier(BAND))[0], 0.01 + 0.03 * BAND)


@pytest.mark.parametrize(("can_probe", "second"), [(True, Remedy.TRACK), (False, Remedy.DAMP)])
def test_a_loop_that_rings_is_damped_and_then_measured(can_probe, second):
    recovery = Recovery(can_probe=can_probe)

    assert [recovery.after_ringing(BAND) for _ in range(2)] == [Remedy.DAMP, second]
