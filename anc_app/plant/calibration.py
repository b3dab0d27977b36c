"""What a calibration finds."""

from dataclasses import dataclass, replace

import numpy as np

from anc_app.dsp.impulse_responses import arrival_s
from anc_app.dsp.rates import Rates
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
        uncertainty: Samples | None = None,
    ) -> "Calibration":
        """From paths of (microphone, speaker, tap). With no `uncertainty`, the fit gives a flat one."""
        if uncertainty is None:
            uncertainty = np.zeros((2, 1, 1))
            uncertainty[1] = _MODEL_SHARE * 10 ** (-max(fit_db, -100.0) / 10) * np.sum(secondary**2)
        model = PlantModel.of(secondary, rate_hz, feedback, uncertainty=uncertainty, drift_ppm=drift_ppm)
        return cls(model, latency_ms, fit_db, probe_dbfs)

    def from_sample(self, sample: int) -> "Calibration":
        """The same, with its paths taken to be those at this sample of the run."""
        return replace(self, model=replace(self.model, sample=sample))


def round_trip_ms(secondary: Samples, rates: Rates) -> float:
    """Without the delay of the program's own filters."""
    own_s, all_s = (
        arrival_s(each, rates.control_hz) for each in (rates.as_controlled(np.ones(1)), secondary)
    )
    return 1000 * max(0.0, all_s - own_s)
