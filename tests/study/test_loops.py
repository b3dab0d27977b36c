import numpy as np
import pytest
from scipy import signal

from anc_app import TbMCG, nmsd_db
from anc_app.study import contenders
from anc_app.study.loops import deviations, filtered_x
from tests.adaptive import twins

TAPS = 6
PRIMARY, SECONDARY = np.array([0, 0, 0, 1.0, -0.6, 0.3]), np.array([0, 0.9, 0.4, -0.1])
CG = {"forgetting": 0.99, "eta": 0.01}


def classic(change, x, d):
    """Filtered-x as the textbooks draw it."""
    w, past, filtered_past = np.zeros((3, TAPS))
    drive, residual = np.zeros(len(SECONDARY)), []
    for sample, filtered, noise in zip(x, signal.lfilter(SECONDARY, 1, x), d, strict=True):
        past, filtered_past = np.append(sample, past[:-1]), np.append(filtered, filtered_past[:-1])
        drive = np.append(w @ past, drive[:-1])
        residual.append(noise - SECONDARY @ drive)
        w = w + change(filtered_past, residual[-1])
    return np.array(residual)


def scene():
    x = np.random.default_rng(0).standard_t(3, 1500)
    return x, signal.lfilter(PRIMARY, 1, x)


@pytest.mark.parametrize(
    ("contender", "values", "twin"),
    [
        (contenders.FXTBMCG, {"c": 3, **CG}, lambda: twins.tbmcg(TAPS, 3, **CG)),
        (contenders.FXCG, CG, lambda: twins.tbmcg(TAPS, np.inf, **CG)),
        (contenders.FXRLS, {"forgetting": 0.99, "loading": 30}, lambda: twins.rls(TAPS, 0.99, 30)),
        # RFxLMS's published step is ours times 2σ².
        (contenders.RFXLMS, {"step": 0.005, "c": 2}, lambda: twins.robust_lms(0.005 * 2 * 2**2, 2)),
        (contenders.FXLOGLMS, {"step": 0.03, "c": 1}, lambda: twins.log_lms(0.03)),
        (contenders.FXNLMS, {"step": 0.1, "input_power": 0.5}, lambda: twins.nlms(0.1, 0.5 * TAPS)),
    ],
    ids=lambda each: getattr(each, "label", ""),
)
def test_each_controller_follows_its_equations(contender, values, twin):
    x, d = scene()

    residual = filtered_x(*contender.start(TAPS, values), x, d, SECONDARY)

    np.testing.assert_allclose(residual, classic(twin(), x, d), atol=1e-6)
    assert residual[-300:].std() < 0.5 * d[-300:].std()


def test_a_controller_that_overflows_leaves_an_infinite_residual():
    residual = filtered_x(*contenders.RFXLMS.start(TAPS, {"step": 5, "c": np.inf}), *scene(), SECONDARY)

    assert np.isfinite(residual[:10]).all()
    assert np.isposinf(residual[-100:]).all()


def test_the_deviations_are_those_of_the_public_filter():
    true, x, d = twins.impulsive_system(TAPS, 310)
    adaptive, expected_db = TbMCG(taps=TAPS, c=5, **CG), [0.0]
    for start in range(0, 300, 100):
        adaptive.process(x[start : start + 100], d[start : start + 100])
        expected_db.append(nmsd_db(adaptive.weights, true))

    shares = deviations(*contenders.TBMCG.start(TAPS, {"c": 5, **CG}), true, x, d, 100)

    np.testing.assert_allclose(10 * np.log10(shares), expected_db, atol=1e-9)
