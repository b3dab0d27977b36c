"""Physical rigs drawn at random, half of which change in mid-run: how loud they get, and how they recover.

python -m benchmarks.random_rigs [COUNT] [FIRST_SEED] [loops]

With `loops`, every other pair of rigs has no reference, and the rest run in hybrid mode.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does; it must precede NumPy

import sys
from dataclasses import dataclass, replace
from typing import NamedTuple
from unittest import mock

import numpy as np
from joblib import Parallel, delayed
from rich.progress import track

from anc_app.analysis.report import Report
from anc_app.dsp.hearing import Heard
from anc_app.dsp.rates import HOP_S
from anc_app.engine import session
from anc_app.engine.commands import Command, MoveListener, Schedule, Slip, Toggle, TurnAmplifier
from anc_app.engine.engine import Engine
from anc_app.engine.events import EventKind
from anc_app.engine.plan import Plan
from anc_app.engine.settings import Settings
from anc_app.engine.snapshot import Snapshot
from anc_app.engine.states import Switch
from anc_app.errors import InputError
from anc_app.numerics import Samples, power, ratio_db
from anc_app.plant.masking import MaskedProbe
from anc_app.realtime.channels import Mode
from anc_app.rigs.simulator.acoustics import Duct, Layout, Room
from anc_app.rigs.simulator.geometry import Physical
from anc_app.rigs.simulator.output_chain import slips_every_s
from anc_app.rigs.simulator.rig import SimulatedRig
from anc_app.rigs.simulator.scenario import DEFAULT_RATE_HZ, NOISES, Scenario

CHANGES = ("move", "slip", "drift", "gain")
CHANGE_S, RECOVERY_S, JUDGED_S = 11.0, 10.0, 2.0
WITHIN_DB, LOUDEST_DB = 3.0, 6.0


@dataclass(frozen=True)
class Outcome:
    seed: int
    change: str
    description: str
    refused: bool = False
    loudest_db: float = -np.inf
    reduction_db: float = 0.0
    fresh_db: float = 0.0  # calibrated after the change, or if there is none, with no masked probe
    measured_again: bool = False
    stopped: bool = False
    reduction_dba: float = 0.0
    rebound_db: float = 0.0
    predicted_db: tuple[float, ...] = 0.0, 0.0  # by the calibration and by the last review


class Run(NamedTuple):
    energies: Samples  # of each hop, without control and with it
    end: Snapshot
    heard: Heard
    predicted_db: tuple[float, ...]


def random_layout(rng: np.random.Generator) -> Layout:
    if rng.random() < 0.5:
        length = rng.uniform(3, 7)
        duct = Duct(length, rng.uniform(0.05, 0.12), rng.uniform(0.1, 0.6), rng.uniform(0.5, 2))
        listener = length - rng.uniform(0.4, 0.8)
        return Layout.single(
            duct, ((0.0,),), (rng.uniform(0.1, 0.6),), (listener - rng.uniform(0.3, 0.7),), (listener,)
        )

    def near(point: Samples, low_m: float, high_m: float) -> Samples:
        direction = rng.standard_normal(3)
        return point + rng.uniform(low_m, high_m) * direction / np.linalg.norm(direction)

    size = np.array([3.5, 3, 2.4]) + np.array([2.5, 2, 0.6]) * rng.random(3)
    source, listener = 0.5 + 0.5 * rng.random(3), size - 0.8 - 0.5 * rng.random(3)
    places = (tuple(each) for each in (near(source, 0.1, 0.3), near(listener, 0.25, 0.5), listener))
    return Layout.single(Room(tuple(size), rng.uniform(0.3, 0.7)), (tuple(source),), *places)


def play(
    scenario: Scenario, layout: Layout, schedule: Schedule, seconds: float, mode: str = Mode.AUTO
) -> Run:
    rig = SimulatedRig(scenario, Physical(layout, scenario.rate_hz or DEFAULT_RATE_HZ))
    engine = Engine(
        rig.rate_hz,
        Settings(mode=mode),
        Plan(seconds=seconds + 0.2, seed=scenario.seed, schedule=schedule, sockets=rig.sockets),
    )
    engine.attach(rig)
    hops: list[tuple[float, float]] = []
    rig.listeners.append(lambda block: hops.append((power(block.disturbance), power(block.residual))))
    reports: list[Report] = []
    engine.observe(lambda turn: reports.extend(filter(None, [turn.snapshot.report])))
    session.run(engine, rig)
    assert rig.truth is not None
    if not reports:
        raise InputError("The first try was refused, and the second did not end in time.")
    return Run(
        np.array(hops[: round(seconds / HOP_S)]).T,
        engine.snapshot,
        rig.truth.heard(),
        tuple(reports[k].prediction.reduction_db for k in (0, -1)),
    )


def draw(seed: int) -> tuple[Scenario, Layout, str, list[Command]]:
    rng = np.random.default_rng(seed)
    layout, change = random_layout(rng), str(rng.choice(CHANGES)) if seed % 2 else "none"
    sign, latency_ms = rng.choice([-1, 1]), rng.uniform(3, 12)
    scenario = Scenario(
        noise=str(rng.choice(NOISES)),
        rate_hz=int(rng.choice([4000, 8000, 48_000])),
        latency_ms=latency_ms,
        drift_ppm=sign * rng.uniform(5, 200) * (change == "drift"),
        seed=seed,
    )
    changes: dict[str, Command] = {
        "move": MoveListener(sign * rng.uniform(2, 15)),
        "slip": Slip(max(sign * rng.uniform(0.3, 6), 1 - latency_ms)),
        "gain": TurnAmplifier(sign * rng.uniform(2, 10)),
    }
    return scenario, layout, change, [changes[change]] if change in changes else []


def try_rig(seed: int, *, loops: bool = False) -> Outcome:
    scenario, layout, change, changes = draw(seed)
    mode = (Mode.FEEDBACK, Mode.HYBRID)[seed // 2 % 2] if loops else Mode.AUTO
    if mode is Mode.FEEDBACK:
        scenario = replace(scenario, reference_channel=())
    change_s = CHANGE_S
    if (
        scenario.drift_ppm
        and (slip_s := slips_every_s(scenario.drift_ppm)) < CHANGE_S + RECOVERY_S + JUDGED_S
    ):
        change_s = slip_s
    schedule, end_s = tuple((change_s, each) for each in changes), change_s + RECOVERY_S + JUDGED_S
    what = (
        f"{type(layout.space).__name__.lower()}, {scenario.noise}, {scenario.rate_hz} Hz"
        + f", {mode}" * loops
    )
    what += "".join(f", {each}" for each in changes) + f", {scenario.drift_ppm:.0f} ppm" * (change == "drift")
    try:
        energies, end, heard, predicted_db = play(scenario, layout, schedule, end_s, mode)
        if change == "none":
            with mock.patch.object(MaskedProbe, "follow"):  # so its level stays at zero
                fresh = play(scenario, layout, schedule, end_s, mode).energies
        else:  # the same rig and noise, calibrated only once the change is over
            waiting = (0.0, Toggle(Switch.MUTE, True)), (change_s + 0.5, Toggle(Switch.MUTE, False))
            fresh = play(scenario, layout, (*schedule, *waiting), end_s, mode).energies
    except InputError:
        return Outcome(seed, change, what, refused=True)
    controlled = energies[:, round((end.control_started_s or end_s - 1) / HOP_S) :]
    before, after = np.lib.stride_tricks.sliding_window_view(controlled, round(1 / HOP_S), axis=1).sum(axis=2)
    reduction_db, fresh_db = (
        ratio_db(*each[:, -round(JUDGED_S / HOP_S) :].sum(axis=1)) for each in (energies, fresh)
    )
    kinds = {event.kind for event in end.events}
    loudest_db = ratio_db((after / before).max())
    return Outcome(
        seed,
        change,
        what,
        False,
        loudest_db,
        reduction_db,
        fresh_db,
        EventKind.MEASURE_AGAIN in kinds,
        EventKind.STOP in kinds,
        heard.reduction_dba,
        heard.rebound[0],
        predicted_db,
    )


def main(count: int = 200, first_seed: int = 0, *, loops: bool = False) -> None:
    jobs = Parallel(-1, return_as="generator")(
        delayed(try_rig)(first_seed + k, loops=loops) for k in range(count)
    )
    tell(list(track(jobs, "Rigs", count, transient=True)))


def tell(outcomes: list[Outcome]) -> None:
    print("Change  Rigs  Refused  Measured again  Stopped  Within 3 dB  Loudest second  Over 6 dB")
    for title in ("none", *CHANGES, "all"):
        if some := [each for each in outcomes if title in (each.change, "all")]:
            judged = [each for each in some if each.change != "none" and not each.refused]
            within = (
                f"{sum(each.reduction_db >= each.fresh_db - WITHIN_DB for each in judged)} of {len(judged)}"
            )
            print(
                f"{title:6}{len(some):6}{sum(each.refused for each in some):9}"
                f"{sum(each.measured_again for each in some):16}{sum(each.stopped for each in some):9}"
                f"{within:>13}"
                f"{max(each.loudest_db for each in some):+16.1f}"
                f"{sum(each.loudest_db > LOUDEST_DB for each in some):11}"
            )
    if steady := [each for each in outcomes if each.change == "none" and not each.refused]:
        tell_of_steady(steady)
    tell_misses(outcomes)


def tell_of_steady(steady: list[Outcome]) -> None:
    first, last = np.sum(
        [np.abs(np.subtract(each.predicted_db, each.reduction_db)) <= WITHIN_DB for each in steady], axis=0
    )
    print(
        f"\nOf {len(steady)} steady rigs, the calibration predicted {first} within 3 dB, "
        f"and the last review {last}."
    )
    low, median, high = np.quantile([each.fresh_db - each.reduction_db for each in steady], [0.1, 0.5, 0.9])
    print(f"The masked probe costs them {median:.2f} dB at the median, and 80 % {low:.2f} to {high:.2f} dB.")
    print(
        f"The least reduction is {min(each.reduction_dba for each in steady):.1f} dBA, "
        f"and the largest rebound {max(each.rebound_db for each in steady):.1f} dB."
    )


def tell_misses(outcomes: list[Outcome]) -> None:
    print("\nMisses:")
    for each in outcomes:
        disturbed = each.change == "none" and (each.measured_again or each.stopped)
        if (
            each.refused
            or disturbed
            or (each.change == "none" and abs(each.predicted_db[-1] - each.reduction_db) > WITHIN_DB)
            or each.loudest_db > LOUDEST_DB
            or each.reduction_db < each.fresh_db - WITHIN_DB
        ):
            print(
                f"Seed {each.seed} ({each.description}): {each.reduction_db:.1f} dB, "
                f"fresh {each.fresh_db:.1f}, "
                f"predicted {each.predicted_db[0]:.1f} and {each.predicted_db[-1]:.1f}, "
                f"loudest {each.loudest_db:+.1f}{', measured again' * disturbed}{', refused' * each.refused}"
            )


if __name__ == "__main__":
    main(*(int(each) for each in sys.argv[1:] if each != "loops"), loops="loops" in sys.argv)
