import numpy as np
import pytest
from scipy import signal

from anc_app.analysis.metrics import Meter


def filled(before, after, rate_hz=1000, block=20):
    meter = Meter(rate_hz, rate_hz)
    for start in range(0, len(before), block):
        meter.add(before[None, start : start + block], after[None, start : start + block])
    return meter


def test_the_reduction_is_that_of_the_last_two_seconds_without_dc():
    before = np.random.default_rng(0).standard_normal(5000)

    meter = filled(before + 3, before * np.where(np.arange(5000) < 3000, 1, 0.1) + 3)

    assert meter.reduction_db() == pytest.approx(20)


def test_the_anr_follows_the_papers_recursion():
    before, after = np.random.default_rng(0).standard_normal((2, 3000)) * [[1], [0.2]]

    a_d, a_e = signal.lfilter([0.001], [1, -0.999], np.abs([before, after]))[:, -1]

    assert filled(before, after).anr_db == pytest.approx(20 * np.log10(a_e / a_d))


def test_a_long_run_keeps_a_bounded_trend_of_its_whole_length():
    before = np.random.default_rng(0).standard_normal(100_000)

    trend = filled(before, before / 10, rate_hz=100, block=10).trend()

    assert 2000 < len(trend.seconds) <= 4096
    assert trend.seconds[-1] == pytest.approx(1000, abs=1)
    np.testing.assert_allclose(trend.before_db - trend.after_db, 20)
