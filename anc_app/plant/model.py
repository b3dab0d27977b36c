"""All that is believed about the rig."""

from dataclasses import dataclass

import numpy as np

from anc_app.numerics import Samples


@dataclass(frozen=True, eq=False)
class PlantModel:
    """The path from each speaker to each microphone, at the control rate. Its arrays are read-only.

    The paths hold the card's round trip and the program's own filters. Those to the reference microphones
    are the feedback paths, and the rest are the secondary paths.
    """

    paths: Samples  # (microphone, speaker, tap), padded with zeros to the longest
    lengths: tuple[int, ...]  # of each microphone's paths; 0 if it was not found to hear the speakers
    references: int  # how many of the microphones are reference microphones
    rate_hz: float
    # (microphone, speaker, band), in equal bands up to half the rate: the power of each path's likely error,
    # as a share of its own. It is zero where there is no measurement to tell.
    uncertainty: Samples
    drift_ppm: float = 0.0  # positive when the round trip grows

    def __post_init__(self) -> None:
        for name in ("paths", "uncertainty"):
            own = np.array(getattr(self, name), dtype=float)
            own.flags.writeable = False
            object.__setattr__(self, name, own)

    @classmethod
    def of(
        cls,
        secondary: Samples,
        rate_hz: float,
        feedback: Samples | None = None,
        *,
        references: int = 1,
        uncertainty: float = 0.0,
        drift_ppm: float = 0.0,
    ) -> "PlantModel":
        """From (microphone, speaker, tap) arrays. `uncertainty` is that of the secondary paths."""
        errors, speakers, _ = secondary.shape
        rows = [*(np.zeros((references, speakers, 0)) if feedback is None else feedback), *secondary]
        lengths = tuple(row.shape[1] for row in rows)
        paths = np.array([np.pad(row, [(0, 0), (0, max(lengths) - row.shape[1])]) for row in rows])
        doubts = np.zeros((len(rows), speakers, 1))
        doubts[-errors:] = uncertainty
        return cls(paths, lengths, len(rows) - errors, rate_hz, doubts, drift_ppm)

    @property
    def secondary(self) -> Samples:
        """(error microphone, speaker, tap)"""
        return self.paths[self.references :, :, : max(self.lengths[self.references :])]

    @property
    def feedback(self) -> Samples | None:
        """(reference microphone, speaker, tap), or None if none of them hears a speaker."""
        return self.paths_to(tuple(range(self.references)))

    def paths_to(self, microphones: tuple[int, ...]) -> Samples | None:
        """(microphone, speaker, tap) for these microphones, or None if none of them hears a speaker."""
        taps = max((self.lengths[each] for each in microphones), default=0)
        return self.paths[microphones, :, :taps] if taps else None

    @property
    def secondary_uncertainty(self) -> float:
        return float(self.uncertainty[self.references :].max())
