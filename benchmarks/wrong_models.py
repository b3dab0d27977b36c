"""How loud a run gets that was given a wrong model, on paths drawn at random.

python -m benchmarks.wrong_models [COUNT] [FIRST_SEED]
"""

import sys
from dataclasses import dataclass

import numpy as np
from joblib import Parallel, delayed
from rich.progress import track
from scipy import signal

from anc_app.dsp.fir import apply_fir
from anc_app.engine import session
from anc_app.engine.engine import Engine
from anc_app.engine.events import EventKind
from anc_app.engine.plan import Given, Measured, Plan
from anc_app.engine.settings import Settings
from anc_app.errors import InputError
from anc_app.numerics import Samples, only
from anc_app.rigs.air import Feedback
from anc_app.rigs.offline import OfflineRig, Played, Reblocker
from anc_app.rigs.simulator import noises
from anc_app.rigs.simulator.scenario import NOISES

RATE_HZ = 4000
CONTROL_S, CALIBRATION_S = 6, 7
# How the controller gets its model. The first three are healthy.
MODELS = ("true", "calibrated", "calibrated with feedback", "inverted", "late", "wrong gain", "another rig's")
HEALTHY = MODELS[:3]


@dataclass(frozen=True)
class Outcome:
    seed: int
    model: str
    noise: str
    refused: bool = False
    loudest_second_db: float = -np.inf
    at_any_hop_db: float = -np.inf
    mute_tests: int = 0
    gave_up: bool = False


def random_path(rng: np.random.Generator, delay_ms: float) -> Samples:
    """A direct sound and a tail of 2 to 40 ms, with an energy of one."""
    count = np.arange(RATE_HZ // 8)
    taps = rng.standard_normal(len(count)) * np.exp(-count / (rng.uniform(0.002, 0.04) * RATE_HZ))
    taps *= rng.uniform(0.1, 1.0) / np.linalg.norm(taps)
    taps[0] += 1
    return np.pad(taps / np.linalg.norm(taps), (round(delay_ms * RATE_HZ / 1000), 0))


def try_rig(seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    kind, name = str(rng.choice(MODELS)), str(rng.choice(NOISES))
    frames = (CONTROL_S + CALIBRATION_S * kind.startswith("calibrated")) * RATE_HZ
    latency_ms = rng.uniform(3, 30)
    speaker = signal.butter(2, rng.uniform(30, 150), "highpass", fs=RATE_HZ)
    secondary = signal.lfilter(*speaker, random_path(rng, latency_ms))
    source = Reblocker(getattr(noises, name)(RATE_HZ, rng)).take(frames)
    # One rig in five answers too late for random noise.
    sounds = np.array([source, apply_fir(random_path(rng, max(0, latency_ms + rng.uniform(-3, 12))), source)])
    sounds += rng.standard_normal(sounds.shape) * source.std() * 10 ** (rng.uniform(-60, -15) / 20)
    gains = 10 ** (rng.uniform(-70, -30, 2) / 20) / source.std()
    drive_gain = 10 ** (rng.uniform(-45, -25) / 20) / source.std()
    rig = OfflineRig(
        RATE_HZ,
        Reblocker(iter([gains[:, None] * sounds])).take,
        secondary[None, None] * gains[1] / drive_gain,
    )
    if kind == "calibrated with feedback":
        path = signal.lfilter(*speaker, random_path(rng, latency_ms + rng.uniform(2, 12)))
        rig.feedback = Feedback(path[None, None] * rng.uniform(0.1, 0.8) * gains[0] / drive_gain, RATE_HZ)
    model = {
        "true": rig.secondary,
        "inverted": -rig.secondary,
        "late": np.pad(rig.secondary, [(0, 0), (0, 0), (int(rng.integers(1, 40)), 0)]),
        "wrong gain": rig.secondary * 10 ** (rng.uniform(-20, 20) / 20),
        "another rig's": random_path(rng, latency_ms)[None, None] * gains[1] / drive_gain,
    }.get(kind)

    engine = Engine(
        RATE_HZ,
        Settings(taps=int(rng.choice([32, 64, 128, 256, 512, 1024]))),
        Plan(Measured() if model is None else Given(model), seed=seed),
    )
    blocks = []

    def listen(block: Played) -> None:
        heard = block.disturbance if engine.snapshot.c is None else block.residual  # probes aside
        blocks.append((only(block.disturbance), only(heard)))

    rig.listeners.append(listen)
    try:
        session.run(engine, rig)
    except InputError:
        return Outcome(seed, kind, name, refused=True)
    energies = np.cumsum(np.pad(np.hstack(blocks) ** 2, [(0, 0), (1, 0)]), axis=1)
    before, after = energies[:, RATE_HZ:] - energies[:, :-RATE_HZ]
    quarters_db, hops_db = (
        float(10 * np.log10((after / before)[::step].max())) for step in (RATE_HZ // 4, engine.rates.hop)
    )
    gave_up = any(event.kind in (EventKind.MEASURE_AGAIN, EventKind.STOP) for event in engine.snapshot.events)
    return Outcome(seed, kind, name, False, quarters_db, hops_db, engine.snapshot.mute_tests, gave_up)


def main(count: int = 300, first_seed: int = 0) -> None:
    jobs = Parallel(-1, return_as="generator")(delayed(try_rig)(first_seed + k) for k in range(count))
    outcomes: list[Outcome] = list(track(jobs, "Rigs", count, transient=True))
    counts = f"{'Model':26}{'Rigs':>5}{'Refused':>9}{'Tested':>8}{'Gave up':>9}"
    print(f"{counts}  {'Loudest second':42}The same, starting at any hop")
    for title, kinds in (*((kind, (kind,)) for kind in MODELS), ("healthy", HEALTHY), ("all", MODELS)):
        if some := [each for each in outcomes if each.model in kinds]:
            print(
                f"{title:26}{len(some):5}{sum(each.refused for each in some):9}"
                f"{sum(each.mute_tests > 0 for each in some):8}{sum(each.gave_up for each in some):9}"
                f"  {_worst(some, 'loudest_second_db'):42}{_worst(some, 'at_any_hop_db')}"
            )


def _worst(outcomes: list[Outcome], figure: str) -> str:
    levels_db = np.array([getattr(each, figure) for each in outcomes])
    worst = outcomes[int(levels_db.argmax())]
    return f"{levels_db.max():+.1f} dB (seed {worst.seed}, {worst.noise}), {(levels_db > 6).sum()} > 6"


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
