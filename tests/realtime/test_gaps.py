import numpy as np
import pytest

from anc_app.dsp.rates import Rates
from anc_app.realtime.gaps import is_dropout
from anc_app.realtime.processor import Processor

RATE_HZ = 48_000


def dropouts_s(times_s, block, buffer_s=0.04, flags=()):
    processor = Processor(Rates(RATE_HZ))
    processor.watch_for_gaps(buffer_s)
    watch = processor._state["gap_watch"]
    found = [is_dropout(watch, block, now_s, 2 * (call in flags)) for call, now_s in enumerate(times_s)]
    return np.flatnonzero(found) * block / RATE_HZ


def calls_s(block, period, drift_ppm=0):
    """A host that hands out blocks whenever a period of its own has passed, each some milliseconds late."""
    ends = np.ceil(np.arange(1, 20 * RATE_HZ // block) * block / period) * period
    late_s = np.random.default_rng(0).exponential(0.002, len(ends))
    return 5000 + np.maximum.accumulate(ends / RATE_HZ * (1 + 1e-6 * drift_ppm) + late_s)


@pytest.mark.parametrize(("block", "period"), [(64, 64), (480, 480), (512, 441), (256, 1024), (2048, 480)])
@pytest.mark.parametrize("drift_ppm", [-300, 300])
def test_jitter_bursts_and_drift_are_no_dropouts(block, period, drift_ppm):
    assert not len(dropouts_s(calls_s(block, period, drift_ppm), block))


@pytest.mark.parametrize("flags", [(), (1000,)])
def test_one_lost_period_counts_once_whether_or_not_it_is_flagged(flags):
    times_s = calls_s(480, 480)
    times_s[1000:] += 0.01

    assert dropouts_s(times_s, 480, flags=flags) == pytest.approx([10.25], abs=0.26)
    assert len(dropouts_s(times_s, 480, None, flags)) == len(flags)


def test_a_call_that_is_later_than_the_buffer_is_a_dropout_though_the_input_catches_up():
    times_s = calls_s(480, 480)
    times_s[1000] += 0.06

    assert dropouts_s(np.maximum.accumulate(times_s), 480) == pytest.approx([10])


def test_flags_at_the_start_and_a_host_without_a_clock_give_none():
    assert not len(dropouts_s(np.zeros(500), 480, flags=range(10)))
