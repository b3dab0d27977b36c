import sys
import threading

import numpy as np
import pytest
from scipy import signal

from anc_app import TbMCG
from anc_app.adaptive.recursions import TbmcgRule
from anc_app.adaptive.rule import UpdateParameters


def twin(x, d, taps, c, forgetting, eta, loading=0.0):
    """The recursion in plain NumPy, with the whole matrix."""
    h, g, p, window, theta = np.zeros((5, taps))
    matrix, errors = np.zeros((taps, taps)), []
    for sample, desired in zip(x, d, strict=True):
        window = np.append(sample, window[:-1])
        e = desired - h @ window
        psi = (1 - (e / c) ** 2) ** 2 if abs(e) <= c else 0
        matrix = forgetting * matrix + psi * np.outer(window, window) + loading * np.eye(taps)
        theta = forgetting * theta + psi * desired * window
        delta = eta * (p @ g) / (p @ matrix @ p) if p @ matrix @ p else 0
        h = h + delta * p
        new = theta - matrix @ h  # the definition, which the kernel's update of g must keep true
        beta = (new - g) @ new / (g @ g) if g @ g else 0
        p, g = new + beta * p, new
        errors.append(e)
    return h, np.array(errors)


def system(taps, samples, seed=0):
    rng = np.random.default_rng(seed)
    true = rng.standard_normal(taps) / np.sqrt(taps)
    x = signal.lfilter([1], [1, -0.5], rng.standard_normal(samples))
    return true, x, signal.lfilter(true, 1, x) + 0.01 * rng.standard_normal(samples)


@pytest.mark.parametrize("taps", [1, 3, 4, 8, 10, 37])
@pytest.mark.parametrize(("c", "forgetting", "eta"), [(3, 0.999, 0.001), (3, 0.9, 0.3), (np.inf, 1, 0.3)])
def test_the_kernel_agrees_with_its_numpy_twin(taps, c, forgetting, eta):
    _, x, d = system(taps, 800)  # long enough, at λ = 0.9, for the kernel to rescale its matrix
    d[50::97] += 40
    adaptive = TbMCG(taps=taps, c=c, forgetting=forgetting, eta=eta)

    errors = adaptive.process(x, d)

    weights, expected = twin(x, d, taps, c, forgetting, eta)
    np.testing.assert_allclose(errors, expected, atol=1e-6)
    np.testing.assert_allclose(adaptive.weights, weights, atol=1e-6)


def test_diagonal_loading_agrees_with_the_twin():
    _, x, d = system(9, 400)
    rule = TbmcgRule(9)

    rule.advance(np.pad(x, (8, 0)), d, UpdateParameters(c=5.0, forgetting=0.99, eta=0.3, added_loading=0.2))

    np.testing.assert_allclose(rule.weights, twin(x, d, 9, 5, 0.99, 0.3, loading=0.2)[0], atol=1e-8)


def test_state_carries_over_between_calls_of_any_length():
    _, x, d = system(10, 500)
    whole, pieces = (TbMCG(taps=10, c=5) for _ in range(2))

    cuts = [0, 1, 4, 4, 300]
    errors = [pieces.process(*pair) for pair in zip(np.split(x, cuts), np.split(d, cuts), strict=True)]

    np.testing.assert_array_equal(np.concatenate(errors), whole.process(x, d))


def test_bangs_throw_plain_cg_but_not_tbmcg():
    true, x, d = system(16, 3000)
    d[100::200] += 300
    robust, plain = TbMCG(taps=16, c=5), TbMCG(taps=16, c=np.inf)

    robust.process(x, d)
    plain.process(x, d)

    assert np.linalg.norm(robust.weights - true) < 0.01
    assert np.linalg.norm(plain.weights - true) > 1


def test_the_weights_outlast_a_long_digital_silence():
    true, x, d = system(8, 1000)
    adaptive = TbMCG(taps=8, c=5, forgetting=0.95)

    adaptive.process(np.pad(x, (0, 50_000)), np.append(np.convolve(x, true), np.zeros(49_993)))
    np.testing.assert_allclose(adaptive.weights, true, atol=1e-6)
    assert np.abs(adaptive.process(x, d)[200:]).max() < 0.1


def test_sound_may_return_after_a_silence_of_any_length():
    true, x, _ = system(8, 100)
    x, d = np.pad(x, (0, 7)), np.convolve(x, true) + 0.01

    for length in range(0, 4000, 5):  # on the way, gᵀg decays through the smallest numbers that there are
        adaptive = TbMCG(taps=8, c=np.inf, forgetting=0.9)
        adaptive.process(np.pad(x, (0, length)), np.pad(d, (0, length)))
        assert np.abs(adaptive.process(x, d)).max() < 10, length


def test_the_caller_keeps_its_denormals():
    TbMCG(taps=2, c=9).process([1, 2], [3, 4])

    assert sys.float_info.min / 4 > 0


def test_other_threads_run_while_it_works():
    _, x, d = system(256, 40_000)
    rule = TbmcgRule(256)
    worker = threading.Thread(target=rule.advance, args=(np.pad(x, (255, 0)), d, UpdateParameters(eta=0.6)))

    seen = set()
    worker.start()
    while worker.is_alive():
        seen.add(float(rule.weights[0]))

    assert len(seen) > 2  # with the GIL held, only the first and the last value could be seen


@pytest.mark.parametrize(
    "wrong", [{"taps": 0}, {"taps": 2.5}, {"c": 0}, {"c": np.nan}, {"forgetting": 1.1}, {"eta": -1}]
)
def test_a_parameter_out_of_range_is_named(wrong):
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} is"):
        TbMCG(**{"taps": 4, "c": 1} | wrong)


@pytest.mark.parametrize(
    ("x", "cause"), [([1, 2], "equal lengths"), ([[1, 2, 3]], "1-D"), ([1, np.inf, 3], "finite")]
)
def test_bad_samples_are_refused_and_nothing_is_learned(x, cause):
    adaptive = TbMCG(taps=2, c=9)
    with pytest.raises(ValueError, match=cause):
        adaptive.process(x, [1, 2, 3])
    assert not adaptive.weights.any()
