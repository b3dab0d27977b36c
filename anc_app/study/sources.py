"""The scenes that `anc compare` takes. Each can be opened again and again, in any process."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from anc_app.control import commands
from anc_app.control.commands import Command
from anc_app.control.engine import Engine, Plan
from anc_app.control.settings import Settings
from anc_app.numerics import Samples
from anc_app.rigs.offline import OfflineRig
from anc_app.rigs.plain_audio import plain_rig
from anc_app.rigs.scenario import Scenario
from anc_app.rigs.simulated import simulated_rig
from anc_app.storage.microphones import Microphones


class Stage(NamedTuple):
    """One run, ready to start."""

    rig: OfflineRig
    engine: Engine
    seconds: float
    checks: list[Callable[[Command], None]]  # each refuses a command that this run could not carry out


@dataclass(frozen=True)
class Simulated:
    """As `anc simulate`."""

    scenario: Scenario
    seconds: float
    schedule: tuple[tuple[float, Command], ...] = ()

    def open(self, settings: Settings) -> Stage:
        rig = simulated_rig(self.scenario)
        plan = Plan(seconds=self.seconds, seed=self.scenario.seed, schedule=self.schedule)
        engine = Engine(rig.rate_hz, settings, plan)
        engine.rig_commands |= dict.fromkeys(commands.SCENE, rig.scene.obey)
        return Stage(rig, engine, self.seconds, [engine.check, rig.scene.check])


@dataclass(frozen=True)
class Replayed:
    """As `anc replay`."""

    microphones: Microphones
    secondary: Samples
    model: Samples
    schedule: tuple[tuple[float, Command], ...] = ()

    def open(self, settings: Settings) -> Stage:
        rig = plain_rig(self.microphones, self.secondary)
        engine = Engine(rig.rate_hz, settings, Plan(model=self.model, schedule=self.schedule))
        return Stage(rig, engine, self.microphones.seconds, [engine.check])


Source = Simulated | Replayed
