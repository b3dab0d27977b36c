"""The scenes that `anc compare` takes. Each can be opened again and again, in any process."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from anc_app.control import commands
from anc_app.control.commands import Command
from anc_app.control.engine import Engine, Plan
from anc_app.control.settings import Settings
from anc_app.rigs.offline import OfflineRig
from anc_app.rigs.recording import recorded_rig
from anc_app.rigs.scenario import Scenario
from anc_app.rigs.simulated import simulated_rig
from anc_app.rigs.wiring import Wiring
from anc_app.storage.audio import AudioFile
from anc_app.storage.paths import read_secondary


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

    recording: Path
    secondary: Path
    model: Path
    wiring: Wiring
    schedule: tuple[tuple[float, Command], ...] = ()

    def open(self, settings: Settings) -> Stage:
        audio = AudioFile.open(self.recording)
        true_path, believed = (
            read_secondary(each).at(audio.rate_hz) for each in (self.secondary, self.model)
        )
        rig = recorded_rig(audio, self.wiring, true_path)
        engine = Engine(audio.rate_hz, settings, Plan(model=believed, schedule=self.schedule))
        return Stage(rig, engine, audio.frames / audio.rate_hz, [engine.check])


Source = Simulated | Replayed
