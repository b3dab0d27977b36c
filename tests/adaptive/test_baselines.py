import numpy as np
import pytest

from anc_app import LMM, NMCC, RLS
from anc_app.adaptive.recursions import RlsRule
from anc_app.adaptive.rule import UpdateParameters
from tests.adaptive import twins

PAIRS = {
    "RLS": lambda taps: (RLS(taps=taps, forgetting=0.99, loading=0.5), twins.rls(taps, 0.99, 0.5)),
    # At this λ the kernel has to rescale its matrix on the way, and any asymmetry would blow up.
    "RLS, short memory": lambda taps: (RLS(taps=taps, forgetting=0.9, loading=2), twins.rls(taps, 0.9, 2)),
    "LMM, odd window": lambda taps: (LMM(taps=taps, step=0.01, window=9), twins.lmm(0.01, 9, 0.99)),
    "LMM, even": lambda taps: (
        LMM(taps=taps, step=0.01, window=14, forgetting=0.9),
        twins.lmm(0.01, 14, 0.9),
    ),
    "NMCC": lambda taps: (NMCC(taps=taps, step=0.2, sigma=3), twins.nmcc(0.2, 3)),
    "NLMS": lambda taps: (NMCC(taps=taps, step=0.2, sigma=np.inf), twins.nlms(0.2, 0)),
}


@pytest.mark.parametrize("taps", [1, 4, 13])
@pytest.mark.parametrize("name", PAIRS)
def test_each_filter_follows_its_equations_across_calls(name, taps):
    adaptive, twin = PAIRS[name](taps)
    _, x, d = twins.impulsive_system(taps, 900)

    errors = [adaptive.process(x[part], d[part]) for part in np.split(np.arange(900), [1, 1, 7, 500])]

    weights, expected = twins.identify(twin, taps, x, d)
    np.testing.assert_allclose(np.concatenate(errors), expected, atol=1e-7)
    np.testing.assert_allclose(adaptive.weights, weights, atol=1e-7)


def test_rls_with_added_loading_finds_the_ridge_solution():
    taps, forgetting, added = 6, 0.999, 2.0
    true, x, d = twins.impulsive_system(taps, 6000)
    padded, rule = np.pad(x, (taps - 1, 0)), RlsRule(taps)

    for start in range(0, 6000, 100):
        update = UpdateParameters(forgetting=forgetting, added_loading=added)
        rule.advance(padded[start : start + 100 + taps - 1], d[start : start + 100], update)

    rows = np.lib.stride_tricks.sliding_window_view(padded, taps)[:, ::-1]
    ages = forgetting ** np.arange(6000)[::-1]
    ridge = np.linalg.solve((rows.T * ages) @ rows + added * ages.sum() * np.eye(taps), (rows.T * ages) @ d)
    assert rule.loading == pytest.approx(added * ages.sum(), rel=1e-3)
    assert np.linalg.norm(rule.weights - ridge) < 0.02 * np.linalg.norm(true - ridge)


@pytest.mark.parametrize(
    ("kind", "good", "wrong"),
    [
        (RLS, {}, {"loading": 0}),
        (RLS, {}, {"loading": np.inf}),
        (RLS, {}, {"forgetting": 1.1}),
        (LMM, {}, {"step": np.nan}),
        (LMM, {"step": 0.01}, {"window": 1}),
        (NMCC, {"sigma": 1}, {"step": 3}),
        (NMCC, {"step": 0.1}, {"sigma": 0}),
    ],
)
def test_a_parameter_out_of_range_is_named(kind, good, wrong):
    with pytest.raises(ValueError, match=f"^{next(iter(wrong))} is"):
        kind(taps=4, **good, **wrong)
