"""What a calibration finds."""

from dataclasses import dataclass

from anc_app.numerics import Samples
from anc_app.plant.model import PlantModel

LEAST_FIT_DB = 5.0
LONGEST_LATENCY_S = 0.5
# Most of what the fit leaves is noise. About this share of it is the model's own error.
_MODEL_SHARE = 0.05


@dataclass(frozen=True)
class Calibration:
    """The plant model as measured in one stream, and the figures of that measurement."""

    model: PlantModel
    latency_ms: float  # the card's round trip, and the sound's way from speaker to error microphone
    fit_db: float  # by how much the path lowers what the reference leaves, on held-out samples
    probe_dbfs: float

    @classmethod
    def of(
        cls,
        secondary: Samples,
        rate_hz: float,
        latency_ms: float,
        fit_db: float,
        probe_dbfs: float,
        feedback: Samples | None = None,
        drift_ppm: float = 0.0,
    ) -> "Calibration":
        """From paths of (microphone, speaker, tap). The fit gives their uncertainty."""
        uncertainty = _MODEL_SHARE * 10 ** (-max(fit_db, -100.0) / 10)
        model = PlantModel.of(secondary, rate_hz, feedback, uncertainty=uncertainty, drift_ppm=drift_ppm)
        return cls(model, latency_ms, fit_db, probe_dbfs)
