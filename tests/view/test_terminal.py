import numba
import pytest

from anc_app import numerics
from anc_app.engine import session
from anc_app.engine.engine import Engine
from anc_app.engine.plan import Plan
from anc_app.engine.settings import Settings
from anc_app.rigs.simulator.rig import simulated_rig
from anc_app.rigs.simulator.scenario import Scenario
from anc_app.view.terminal import summary_lines, telling_of_compilation


def printed(settings, plan):
    rig = simulated_rig(Scenario(rate_hz=4000))
    engine = Engine(rig.rate_hz, settings, plan)
    session.run(engine, rig)
    summary = engine.summary(rig.truth)
    return summary, "\n".join(summary_lines(summary))


@pytest.mark.parametrize(("taps", "solver"), [(32, "per-sample"), (512, "block")])
def test_the_summary_names_the_solver(taps, solver):
    _, text = printed(Settings(taps=taps), Plan(seconds=7))

    assert f"Controller   FxTbMCG, {taps} taps, {solver} solver, c automatic" in text


def test_a_calibration_says_which_length_it_chose():
    summary, text = printed(Settings(), Plan(calibrate_only=True))

    assert summary["taps"] >= 256
    assert f"Length       {summary['taps']} taps" in text


def test_a_run_that_ends_before_it_has_a_length_names_none():
    summary, text = printed(Settings(), Plan(seconds=1))

    assert summary["taps"] is None
    assert "taps" not in text
    assert "None" not in text


def test_compiling_is_not_said_to_happen_once_where_nothing_can_be_kept(monkeypatch, capsys):
    def without_a_folder(cache=False, **options):
        if cache:
            raise RuntimeError("no locator available")
        return numba.njit(**options)

    monkeypatch.setattr(numerics, "uncached", set())
    with telling_of_compilation():
        numerics.cached(without_a_folder, lambda: 1)()

    assert "on every run" in capsys.readouterr().err
