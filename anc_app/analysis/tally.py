"""Counts the troubles of a run that do not stop it, and words a warning for each."""

import math
from dataclasses import dataclass

import numpy as np

from anc_app.dsp.rates import HOP_S
from anc_app.realtime.signals import Signals

_WORTH_A_WARNING = 0.001  # as a share of the samples
_LATELY_S, _TOO_MANY_REJECTED = 0.5, 0.4


@dataclass
class Tally:
    """Samples at the control rate, counted while cancelling."""

    total: int = 0
    limited: int = 0
    limited_at: float = -math.inf  # `total`, when the drive last was
    reference_clipped: int = 0
    error_clipped: int = 0
    skipped: int = 0  # not learned from, because the learner was late
    rejected_lately: float = 0.0  # the share of the samples that a fixed c rejected

    def count(self, hop: Signals, limit: float, rejected_share: float) -> None:
        self.rejected_lately += (rejected_share - self.rejected_lately) * HOP_S / _LATELY_S
        self.total += hop.length
        if limited := int(np.count_nonzero(hop.limited(limit))):
            self.limited, self.limited_at = self.limited + limited, self.total
        self.reference_clipped += int(np.count_nonzero(hop.reference_clipped))
        self.error_clipped += int(np.count_nonzero(hop.error_clipped))

    @property
    def clipping(self) -> list[str]:
        """The microphones of which a warning says so."""
        counts = {"reference": self.reference_clipped, "error": self.error_clipped}
        return [name for name, count in counts.items() if count > _WORTH_A_WARNING * self.total]

    def warnings(self) -> list[str]:
        troubles = {
            "The drive was at its limit in {} of the samples. Turn the amplifier up.": self.limited,
            "The reference microphone clipped in {} of the samples. Turn its gain down.": (
                self.reference_clipped
            ),
            "The error microphone clipped in {} of the samples. Turn its gain down.": self.error_clipped,
            "The learner fell behind and skipped {} of the samples. Use fewer --taps.": self.skipped,
        }
        found = [
            text.format(f"{min(1, count / self.total):.1%}")
            for text, count in troubles.items()
            if count > _WORTH_A_WARNING * self.total > 0
        ]
        if self.rejected_lately > _TOO_MANY_REJECTED:
            found.append(
                f"At the end, {self.rejected_lately:.0%} of the errors exceeded the fixed c, and were not "
                "learned from. Raise --c, or give --c auto."
            )
        return found
