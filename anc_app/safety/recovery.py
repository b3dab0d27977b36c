"""What follows when a mute test has shown harm, in grades, and the words for it."""

from enum import Enum, auto

import numpy as np

from anc_app.dsp.spectra import GRID
from anc_app.numerics import Samples
from anc_app.safety.mute_test import Fault, Finding

_MOST_FINDINGS = 6  # without a calm stretch; by then learning afresh is plainly no cure
_MOST_WITHOUT_A_CURE = 3  # for a howl, which is loud each time, or a speaker that is not heard
# Weights that only add their own sound give 2. A speaker three times too loud leaves the noise inverted, at
# the level that a right model would estimate, so the mute test blames the weights.
_OVERSHOOT = 2.3
_LEAST_LEFT = 0.1  # of the noise, in the bands that are not given up; less would be worth under half a dB
_WAITS_S = (2.0, 8.0)  # of silence, before each whole calibration
_LOOKS = 2  # for a change, before those
_PROVEN_S, _FORGIVEN_S = 2.0, 20.0  # control that helped so long, or lasted so long, shows that a remedy did


class Remedy(Enum):
    RELEARN = auto()
    DAMP = auto()  # the loop through a reference, in the bands that were harmed, and relearn
    RESCALE = auto()  # the model, and relearn; for a run that cannot probe, as is the next
    GIVE_UP_BANDS = auto()
    TRACK = auto()
    CALIBRATE = auto()
    STOP = auto()


class Recovery:
    def __init__(self, *, can_probe: bool) -> None:
        self._can_probe, self._probes, self._rings = can_probe, 0, 0
        self.given_up: Samples = np.zeros(GRID // 2 + 1)
        self._harmed: Samples = self.given_up
        self.last_harmed: Samples = self.given_up

    @property
    def wait_s(self) -> float:
        """Before the calibration that was last called for."""
        return _WAITS_S[self._probes - _LOOKS - 1]

    def note_control(self, controlled_s: float, *, helps: bool) -> None:
        if controlled_s >= (_PROVEN_S if helps else _FORGIVEN_S):
            self._probes = 0

    def after_finding(self, finding: Finding, findings: int, *, has_loop: bool = False) -> Remedy:
        self.last_harmed = finding.harmed
        overshoots = findings > 1 and finding.louder_by > _OVERSHOOT
        if finding.fault is Fault.WEIGHTS and findings < _MOST_FINDINGS and not overshoots:
            return Remedy.DAMP if has_loop and finding.fed_back else Remedy.RELEARN
        if self._can_probe:
            return self._next_probe()
        if finding.louder_by > _OVERSHOOT and findings < _MOST_WITHOUT_A_CURE:
            return Remedy.RESCALE
        self._harmed = np.maximum(self._harmed, finding.harmed)
        if findings == 1:  # one test alone may have been unlucky
            return Remedy.RELEARN
        self.given_up = self._harmed
        most = _MOST_FINDINGS if finding.fault is Fault.MODEL else _MOST_WITHOUT_A_CURE
        if findings >= most or finding.noise @ (1 - self.given_up) < _LEAST_LEFT * finding.noise.sum():
            return Remedy.STOP
        return Remedy.GIVE_UP_BANDS if finding.harmed.any() else Remedy.RELEARN

    def after_ringing(self, harmed: Samples) -> Remedy:
        """Damping costs the least. If the loop rings again, its model may be stale."""
        self.last_harmed, self._rings = harmed, self._rings + 1
        return Remedy.TRACK if self._can_probe and self._rings % 2 == 0 else Remedy.DAMP

    def after_failure(self) -> Remedy:
        """A probe that the user did not ask for has failed."""
        self.rule_out_tracking()
        return self._next_probe()

    def rule_out_tracking(self) -> None:
        self._probes = max(self._probes, _LOOKS)

    def _next_probe(self) -> Remedy:
        self._probes += 1
        if self._probes <= _LOOKS:
            return Remedy.TRACK
        return Remedy.CALIBRATE if self._probes <= _LOOKS + len(_WAITS_S) else Remedy.STOP


def what_was_heard(finding: Finding) -> str:
    if finding.fault is Fault.FUTILE:
        return "The speaker had no effect at the error microphone"
    return f"The speaker made the error microphone {finding.excess_db:.0f} dB louder than with control off"


def which_bands(harmed: Samples, rate_hz: float) -> str:
    edges_hz = np.flatnonzero(np.diff(harmed, prepend=0, append=0)).clip(max=GRID // 2) * rate_hz / GRID
    return " and ".join(f"{low:.0f} to {high:.0f} Hz" for low, high in edges_hz.reshape(-1, 2))


def last_word(finding: Finding, *, measured_again: bool) -> str:
    remedy = "measuring again" if measured_again else "learning afresh"
    if finding.fault is Fault.FUTILE:
        advice = "Check that the speaker is on, and that the model of its path has the right gain."
    elif finding.fault is Fault.HOWL:
        advice = "It probably howls through the reference microphone. Move that away from the speaker."
    elif measured_again:
        advice = (
            "Its path does not hold still, or the reference microphone hears it. Fix the speaker and the "
            "microphones in place, and turn off the system's gain control."
        )
    else:
        advice = "The model of its path is probably wrong, in sign or in delay. Measure the path again."
    return f"{what_was_heard(finding)}, and {remedy} did not help. {advice}"
