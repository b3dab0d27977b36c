import ctypes
import re

import numba
import numpy as np
import pytest
from scipy import signal

from anc_app.dsp.rates import Rates
from anc_app.realtime import kernels
from anc_app.realtime.processor import CLOSING_FADE_S, LEASE_S, Parameters, Processor


def play(processor, reference, orders, limit=0.9, block=997):
    """The speaker's frames, with the orders renewed at each block as a living learner renews them."""
    blocks = []
    for start in range(0, len(reference), block):
        processor.send(orders, limit)
        blocks.append(processor.respond(reference[start : start + block]))
        processor.hear(blocks[-1])
    return np.concatenate(blocks)


def white(count, rms=0.05):
    return rms * np.random.default_rng(0).standard_normal(count)


@pytest.mark.parametrize("rate_hz", [4_000, 16_000, 22_050, 44_100, 192_000])
def test_the_speaker_agrees_with_a_numpy_twin(rate_hz):
    rates, weights = Rates(rate_hz), np.array([0.5, -0.25, 0.1])
    reference = white(rate_hz // 2).astype(np.float32).astype(float)

    speaker = play(Processor(rates), reference, Parameters(weights, gain=1.0))

    centred = reference - np.cumsum(reference) / np.arange(1, len(reference) + 1)
    drive = signal.lfilter(weights, 1, signal.upfirdn(rates.lowpass, centred, down=rates.factor))
    expected = signal.upfirdn(rates.factor * rates.lowpass, drive, up=rates.factor)
    faded_in = slice(rate_hz // 20, len(reference))
    np.testing.assert_allclose(speaker[faded_in], expected[faded_in], atol=1e-7)


@pytest.mark.parametrize("rate_hz", [8_000, 44_100])
def test_a_path_as_controlled_is_what_the_learner_hears(rate_hz):
    rates, path = Rates(rate_hz), white(300, rms=0.1)
    processor = Processor(rates)
    processor.send(Parameters(probe_level=0.1), 0.9)

    processor.hear(signal.lfilter(path, 1, processor.respond(np.zeros(rate_hz))))

    heard = processor.read(0, processor.written)
    miss = heard.error - signal.lfilter(rates.as_controlled(path), 1, heard.drive)
    assert miss[2000:].std() < 0.01 * heard.error.std()


def test_the_power_above_the_band_is_measured_too():
    processor, error = Processor(Rates(48_000)), white(96_000)
    processor.respond(error)
    processor.hear(error)

    heard = processor.read(0, processor.written)

    assert heard.error_power.mean() == pytest.approx(error.var(), rel=0.04)
    assert heard.error.var() == pytest.approx(error.var() / 6, rel=0.15)


def test_the_limiter_is_exactly_linear_below_its_limit():
    reference, orders = white(4000, rms=0.3), Parameters(np.ones(1), gain=1.0)

    free, limited = (play(Processor(Rates(8000)), reference, orders, limit)[400:] for limit in (1.0, 0.3))

    below = np.abs(free) < 0.299
    np.testing.assert_array_equal(limited[below], free[below])
    assert 0.2999 < np.abs(limited).max() <= 0.3


@pytest.mark.parametrize("weight", [1.0, 1e300, np.inf, np.nan])
def test_the_speaker_stays_finite_and_limited_whatever_comes_in(weight):
    reference = white(20_000)
    reference[3000:3005] = np.nan, np.inf, -np.inf, 3e38, 1e8

    speaker = play(Processor(Rates(48_000)), reference, Parameters(np.full(4, weight), gain=1.0))

    assert np.abs(speaker).max() <= 0.9


def test_new_weights_come_in_without_a_click():
    tone, processor = 0.4 * np.cos(2 * np.pi * 100 * np.arange(8000) / 8000), Processor(Rates(8000))

    halves = [play(processor, tone, Parameters(np.array([sign]), gain=1.0)) for sign in (1.0, -1.0)]

    assert halves[0][-1] > 0.39 > -0.39 > halves[1][-1]
    assert np.abs(np.diff(np.concatenate(halves))).max() < 1.5 * np.abs(np.diff(tone)).max()


def test_the_speaker_fades_by_itself_when_the_orders_stop():
    processor = Processor(Rates(8000))
    processor.send(Parameters(probe_level=0.2), 0.9)

    envelope = np.abs(processor.respond(np.zeros(4 * 8000)))

    lease, fade = round(LEASE_S * 8000), round(CLOSING_FADE_S * 8000)
    assert envelope[lease - 1] == pytest.approx(0.2)
    assert envelope[lease + fade // 2] == pytest.approx(0.1, rel=0.02)
    assert not envelope[lease + fade :].any()


def test_the_closing_fade_is_over_at_the_sample_asked_for():
    processor = Processor(Rates(48_000))
    processor.end_at(4000)

    speaker = play(processor, np.zeros(30_000), Parameters(probe_level=0.2))

    assert speaker[12_000:16_000].std() > 0.15
    assert speaker[23_000:24_000].std() < 0.01
    assert not speaker[24_000:].any()


def test_a_known_feedback_path_is_taken_out_of_the_reference():
    path, rates = np.array([0, 0, 0, 0.5, -0.3, 0.1]), Rates(8000)
    orders = Parameters(probe_level=0.1, feedback=path)
    probe = play(Processor(rates), np.zeros(8000), orders)
    processor = Processor(rates)

    play(processor, signal.lfilter(path, 1, probe), orders)

    assert processor.read(2000, 8000).reference.std() < 0.02 * probe.std()


def test_the_native_callback_uses_its_channels_and_survives_a_missing_input():
    processor, reference = Processor(Rates(8000)), white(800).astype(np.float32)
    orders = Parameters(np.ones(1), gain=1.0)
    address, state = processor.native_callback(2, 0, 1, inputs=3, outputs=2)
    pointer, count = ctypes.c_void_p, ctypes.c_ulong
    callback = ctypes.CFUNCTYPE(ctypes.c_int, pointer, pointer, count, pointer, count, pointer)(address)
    inputs, outputs = np.zeros((800, 3), np.float32), np.ones((800, 2), np.float32)
    inputs[:, 2] = reference
    processor.send(orders, 0.9)

    callback(None, outputs.ctypes.data, 800, None, 1, state)
    assert (outputs.any(), processor.dropouts) == (False, 1)
    callback(inputs.ctypes.data, outputs.ctypes.data, 800, None, 0, state)

    assert not outputs[:, 0].any()
    np.testing.assert_allclose(outputs[:, 1], play(Processor(Rates(8000)), reference, orders), atol=1e-7)


def test_the_native_callback_holds_no_allocation():
    signature = kernels.callback()._sig
    compiled = numba.cfunc(signature, error_model="numpy")(kernels._callback)

    called = set(re.findall(r"call .*?@([\w.]+)", compiled.inspect_llvm()))

    assert called
    assert not [name for name in called if re.search("alloc|mutex|print", name, re.IGNORECASE)]
