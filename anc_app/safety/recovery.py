"""What follows when the guard gives up on a model: measure again, wait and measure again, or stop."""

from anc_app.safety.divergence import Fault
from anc_app.safety.guard import Judgement

_WAITS_S = (0.0, 2.0, 8.0)  # before each new probe; when they are used up, the run stops
_FORGIVEN_S = 20.0  # control that lasted this long shows that measuring again did help


class Recovery:
    def __init__(self) -> None:
        self.attempts = 0

    def next_wait_s(self, controlled_s: float = 0.0) -> float | None:
        """How long to stay silent before the next probe, or None if there is to be none."""
        if controlled_s >= _FORGIVEN_S:
            self.attempts = 0
        self.attempts += 1
        return _WAITS_S[self.attempts - 1] if self.attempts <= len(_WAITS_S) else None


def finding(judgement: Judgement) -> str:
    """What the last mute test showed."""
    if judgement.fault is Fault.FUTILE:
        return "The speaker had no effect at the error microphone"
    return f"The speaker made the error microphone {judgement.excess_db:.0f} dB louder than with control off"


def last_word(judgement: Judgement, *, measured_again: bool) -> str:
    remedy = "measuring again" if measured_again else "learning afresh"
    tried = f"{finding(judgement)}, and {remedy} did not help."
    if judgement.fault is Fault.FUTILE:
        advice = "Check that the speaker is on, and that the model of its path has the right gain."
        return f"{tried} {advice}"
    if judgement.fault is Fault.FEEDBACK:
        advice = "It probably howls through the reference microphone. Move that away from the speaker."
    elif measured_again:
        advice = (
            "Its path does not hold still, or the reference microphone hears it. Fix the speaker and the "
            "microphones in place, turn off the system's gain control, and try a larger --block-size."
        )
    else:
        advice = "The model of its path is probably wrong, in sign or in delay. Measure the path again."
    return f"{tried} {advice}"
