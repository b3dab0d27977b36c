"""The rules for several inputs and outputs, beside twins that write their matrices out."""

import numpy as np
import pytest
from scipy import linalg, signal

from anc_app.adaptive.blocks import BlockRule
from anc_app.adaptive.channels import ChannelUpdate
from anc_app.adaptive.nlms import NlmsRule

TAPS, HOP, COUNT = 48, 160, 9600


def scene(inputs, outputs, apart=0.5, hiss=0.1):
    """Each output hears the inputs through paths of its own. They differ by `apart` from one source."""
    rng = np.random.default_rng(1)
    white = rng.standard_normal(COUNT + TAPS - 1) + apart * rng.standard_normal((inputs, COUNT + TAPS - 1))
    sounds = signal.lfilter([1], [1, -0.8], white)
    x = np.array(
        [[signal.lfilter(rng.standard_normal(4), 1, each) for each in sounds] for _ in range(outputs)]
    )
    system = rng.standard_normal(inputs * TAPS)
    return system, x, rows(x) @ system + hiss * rng.standard_normal((outputs, COUNT))


def rows(x):
    """(output, sample, weight)"""
    return np.concatenate(
        np.lib.stride_tricks.sliding_window_view(x, TAPS, axis=2)[..., ::-1].swapaxes(0, 1), 2
    )


def block_twin(x, d, c, forgetting, start):
    """The minimum of Tukey's cost near `start`, by least squares that are weighted again and again."""
    lines, ages, weights = rows(x), forgetting ** np.arange(COUNT)[::-1], start
    for _ in range(8):
        psi = ages * (1 - np.minimum(np.abs(d - lines @ weights) / c[:, None], 1) ** 2) ** 2
        weighted = (lines * psi[..., None]).reshape(d.size, -1)
        weights = linalg.solve(weighted.T @ lines.reshape(d.size, -1), weighted.T @ d.ravel())
    return weights


def feed(rule, x, d, update, hops=slice(None)):
    for start in range(0, COUNT, HOP)[hops]:
        rule.advance(x[..., start : start + HOP + TAPS - 1], d[:, start : start + HOP], update)
    return rule.weights.ravel()


def apart_db(x, found, wanted, beside):
    return 10 * np.log10(np.sum((rows(x) @ (found - wanted)) ** 2) / np.sum((rows(x) @ beside) ** 2))


@pytest.mark.parametrize(("inputs", "outputs", "apart"), [(4, 2, 0.5), (4, 2, 0.02), (3, 1, 0.1), (1, 3, 0)])
def test_the_block_solver_finds_the_minimum_that_its_twin_finds(inputs, outputs, apart):
    system, x, d = scene(inputs, outputs, apart)
    d[0, 5000::40] += 100
    c, rule = 0.6 + 0.3 * np.arange(outputs), BlockRule(TAPS, inputs, outputs)
    update = ChannelUpdate(forgetting=0.9995)

    feed(rule, x, d, update._replace(forgetting=0.995), slice(20))
    feed(rule, x, d, update, slice(20, 30))
    found = feed(rule, x, d, update._replace(c=c), slice(30, None))

    best = block_twin(x, d, c, update.forgetting, system)
    assert apart_db(x, found, best, beside=best - system) < -4


def test_each_output_has_its_own_c():
    system, x, d = scene(2, 2, hiss=0)
    d[1] = -d[1]
    rule = BlockRule(TAPS, 2, 2)

    found = feed(rule, x, d, ChannelUpdate(c=np.array([np.inf, 1e-9]), forgetting=0.999))

    assert apart_db(x, found, system, beside=system) < -50


def test_nlms_learns_the_system_at_any_gain_of_an_input():
    system, x, d = scene(2, 2, apart=3, hiss=0)
    gains = np.array([1.0, 1000.0])
    powers = np.mean(x**2, axis=(0, 2))

    plain = feed(NlmsRule(TAPS, 2), x, d, ChannelUpdate(step=0.5, input_power=powers))
    scaled = feed(
        NlmsRule(TAPS, 2), x * gains[:, None], d, ChannelUpdate(step=0.5, input_power=powers * gains**2)
    )

    assert apart_db(x, plain, system, beside=system) < -20
    np.testing.assert_allclose(scaled * np.repeat(gains, TAPS), plain, atol=1e-6)
