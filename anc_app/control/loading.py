"""What is added to R's diagonal, in proportion to the reference's power so that it holds at any gain."""

from anc_app.dsp.least_squares import REGULAR
from anc_app.numerics import TINY_POWER

# This many samples a tap, times the share of the noise that is left, hold the weights back while
# there are too few samples to fix them.
_PRIOR = 0.02


def gathered(forgetting: float, count: int) -> float:
    """What `count` samples of weight one add up to, by the time of the last."""
    return count if forgetting == 1 else (1 - forgetting**count) / (1 - forgetting)


class Loading:
    def __init__(self, taps: int, hop: int) -> None:
        self._taps, self._hop = taps, hop
        self._reference_energy = self._recent_peak = 0.0
        self._error_energy = self._desired_energy = TINY_POWER

    def per_sample(
        self, present: float, forgetting: float, reference: float, error: float, desired: float
    ) -> float:
        """What to add at each sample of a hop with these powers, so that R has its due at the end."""
        decay, samples = forgetting**self._hop, gathered(forgetting, self._hop)
        self._reference_energy = decay * self._reference_energy + samples * reference
        self._recent_peak = max(decay * self._recent_peak, reference)
        self._error_energy = decay * self._error_energy + error + TINY_POWER
        self._desired_energy = decay * self._desired_energy + desired + TINY_POWER
        left = min(1.0, self._error_energy / self._desired_energy)
        due = REGULAR * self._reference_energy + _PRIOR * self._taps * left * self._recent_peak
        return (due - decay * present) / samples
