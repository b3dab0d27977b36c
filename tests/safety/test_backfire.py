"""A leap that follows a fresh start is the new weights' own doing."""

import numpy as np
import pytest

from anc_app.control.controller import Estimates
from anc_app.dsp.spectra import GRID
from anc_app.realtime.signals import Signals
from anc_app.safety.backfire import BackfireDetector
from anc_app.safety.guard import Action, Judgement
from tests.bench import RATE, at

HELPS, LOST = Judgement(Action.DRIVE, helps=True), Judgement(Action.DRIVE, lost_control=True)
TIMES = np.arange(at(0.02))[None] / RATE
HUM, RING = (np.sin(2 * np.pi * hz * TIMES) for hz in (100, 800))


def leap_after(calm_hops, *, before=HELPS, noise=1):
    detector = BackfireDetector(RATE)

    def hear(error, judgement, noise=1, afresh=False):
        estimates = Estimates(HUM, HUM[None, None], -HUM, noise * HUM)
        return detector.harmed(Signals.of(HUM, error, HUM), estimates, judgement, afresh=afresh)

    for hop in range(10 + calm_hops):
        assert hear(0.01 * HUM, before, afresh=hop == 9) is None
    for _ in range(3):
        assert hear(0.01 * HUM + 0.2 * RING, HELPS, noise) is None
    return hear(0.01 * HUM + 0.5 * RING, LOST, noise)


def test_the_band_that_rang_is_named():
    harmed = leap_after(5)

    assert harmed[np.searchsorted(np.fft.rfftfreq(GRID, 1 / RATE), [100, 800, 1500])].tolist() == [0, 1, 0]


@pytest.mark.parametrize(
    ("calm_hops", "how"), [(40, {}), (5, {"before": LOST}), (5, {"noise": 3})], ids=["late", "lost", "bang"]
)
def test_a_leap_that_has_another_cause_is_not_blamed_on_the_weights(calm_hops, how):
    assert leap_after(calm_hops, **how) is None
