"""What to simulate. Importing this loads no NumPy."""

import math
from dataclasses import dataclass
from pathlib import Path

from anc_app.control.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from anc_app.errors import InputError, check_range

RIGS = ("duct", "room")  # the functions of `acoustics`
NOISES = ("fan", "hum", "broadband", "impulsive")  # the functions of `noises`
DEFAULT_RATE_HZ = 48_000
DEFAULT_LATENCY_MS = 5.0
_LONGEST_LATENCY_MS = 400


@dataclass(frozen=True)
class Scenario:
    rig: str | None = None
    paths: Path | None = None  # instead of a built-in rig
    noise: str = NOISES[0]  # or a file's name
    latency_ms: float | None = None
    rate_hz: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.rig is not None and self.paths is not None:
            raise InputError("--rig and --paths both choose the rig. Give only one of them.")
        if self.noise not in NOISES and not Path(self.noise).exists():
            raise InputError(f"--noise {self.noise} is no file. Give one, or one of: {', '.join(NOISES)}.")
        if self.latency_ms is not None:
            check_range("--latency-ms", self.latency_ms, 0, _LONGEST_LATENCY_MS)
        if self.rate_hz is not None:
            check_range("--rate", self.rate_hz, LOWEST_RATE_HZ, HIGHEST_RATE_HZ)
        check_range("--seed", self.seed, 0, math.inf)

    @property
    def title(self) -> str:
        return f"{self.paths.name if self.paths else self.rig or RIGS[0]} + {Path(self.noise).name}"

    @property
    def files(self) -> list[Path]:
        return ([self.paths] if self.paths else []) + ([] if self.noise in NOISES else [Path(self.noise)])
