"""The scenes that `anc compare` takes. Each can be opened again and again, in any process."""

from dataclasses import dataclass
from pathlib import Path

from anc_app.control.engine import Plan
from anc_app.rigs.offline import OfflineRig
from anc_app.rigs.recording import recorded_rig
from anc_app.rigs.scenario import Scenario
from anc_app.rigs.simulated import simulated_rig
from anc_app.rigs.wiring import Wiring
from anc_app.storage.audio import AudioFile
from anc_app.storage.paths import read_secondary


@dataclass(frozen=True)
class Simulated:
    """As `anc simulate`."""

    scenario: Scenario
    seconds: float

    @property
    def title(self) -> str:
        return self.scenario.title

    @property
    def files(self) -> list[Path]:
        return self.scenario.files

    def open(self) -> tuple[OfflineRig, Plan]:
        return simulated_rig(self.scenario), Plan(seconds=self.seconds, seed=self.scenario.seed)


@dataclass(frozen=True)
class Replayed:
    """As `anc replay`."""

    recording: Path
    wiring: Wiring
    secondary: Path
    model: Path

    @property
    def title(self) -> str:
        return self.recording.name

    @property
    def files(self) -> list[Path]:
        return [self.recording, self.secondary, self.model]

    def open(self) -> tuple[OfflineRig, Plan]:
        audio = AudioFile.open(self.recording)
        true_path, believed = (
            read_secondary(each).at(audio.rate_hz) for each in (self.secondary, self.model)
        )
        return recorded_rig(audio, self.wiring, true_path), Plan(model=believed)


Source = Simulated | Replayed
