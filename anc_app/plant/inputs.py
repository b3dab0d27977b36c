"""Faults of the inputs, which both refuse a calibration and warn in a report."""

import numpy as np

from anc_app.numerics import only
from anc_app.realtime.signals import Signals

TOO_MUCH_CLIPPING = 0.005  # as a share of the samples
_SAME = 0.9995  # the correlation, where each microphone's own hiss would spoil it
SAME_SIGNAL = (
    "Both inputs carry the same signal. The card has one microphone, or the system mixes its inputs to "
    "mono. Choose a stereo input, and check --reference-channel and --error-channel."
)


def clipping_advice(name: str, share: float) -> str | None:
    if share <= TOO_MUCH_CLIPPING:
        return None
    return f"The {name} microphone clips in {share:.0%} of the samples. Turn its gain down."


def gain_change_advice(change_db: float) -> str:
    return (
        f"The gain of the error microphone changed by at least {change_db:.1f} dB during the calibration. "
        "Turn off the system's automatic gain control, echo cancelling and noise suppression."
    )


def same_signal(heard: Signals) -> bool:
    """Differences of a high order leave little but hiss, which two true microphones do not share."""
    first, second = (np.diff(only(each), 4) for each in (heard.raw_reference, heard.error))
    return float(first @ second) ** 2 > _SAME**2 * float(first @ first) * float(second @ second) > 0
