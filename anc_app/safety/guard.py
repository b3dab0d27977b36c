"""Takes the speaker away when it is the speaker that makes the error microphone louder.

The estimated reduction cannot be trusted for this: with a wrong model it looks good during a howl. Nor
can level alone, since a bang is as loud. So a level only raises a suspicion, and a mute test settles it:
the speaker is turned off for a moment, and the microphones say whether that helped.
"""

import math
from enum import Enum, auto
from typing import NamedTuple

from anc_app.control.controller import Estimates
from anc_app.dsp.impulse_responses import arrival_s, ringing_s
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.numerics import only, ratio_db
from anc_app.plant.model import PlantModel
from anc_app.realtime.signals import Signals
from anc_app.safety.divergence import DivergenceDetector, Fault, Levels

_OPENING_S, _TEST_S = 0.06, 0.16
_GUILTY_DB = 1.5
_GUILTY_OF_FEEDBACK_DB = 8.0
_RESTS_S = (0.1, 0.8, 1.6)  # after the first strike, the second, and so on
_STRIKES_LAST_S = 30.0


class Action(Enum):
    DRIVE = auto()
    HOLD = auto()  # drive, but do not learn: something loud is passing
    HUSH = auto()
    START_AFRESH = auto()  # the weights made it louder
    GIVE_UP = auto()  # and so did those that were learned afresh

    @property
    def drives(self) -> bool:
        return self in (Action.DRIVE, Action.HOLD)


class Judgement(NamedTuple):
    """What the guard makes of one hop."""

    action: Action
    began_mute_test: bool
    confirmed: bool  # a mute test has just shown that the speaker was to blame
    convictions: int  # such tests, since the last calm stretch
    helps: bool  # the microphones have heard it clearly quieter than with the speaker off
    fault: Fault  # that led to the last mute test
    excess_db: float  # how much louder it was with the speaker on, in that test


class _Step(Enum):
    OPENING = auto()  # hears the first baseline
    DRIVING = auto()
    TESTING = auto()
    RESTING = auto()
    GAVE_UP = auto()


class _Pause:
    """Waits until the speaker has been off for a while, and then listens."""

    def __init__(self, silent_s: float, listening_s: float, levels: Levels) -> None:
        self._wanted, self._silent = math.ceil(silent_s / HOP_S), 0
        self._left, self.levels = round(listening_s / HOP_S), levels

    def is_over(self, hop: Signals, estimates: Estimates) -> bool:
        if self._silent < self._wanted:  # it is the ring that tells, not the parameters
            self._silent = 0 if hop.drive.any() else self._silent + 1
            return False
        self.levels.add(hop, estimates)
        self._left -= 1
        return self._left <= 0


class Guard:
    """Judges the run a hop at a time."""

    def __init__(self, model: PlantModel, rates: Rates, strikes: int) -> None:
        path = only(model.secondary)
        self._arrival_s, self._ringing_s = (when(path, rates.control_hz) for when in (arrival_s, ringing_s))
        self._hop, self._most_strikes = rates.hop, strikes
        self._strikes = self._calm_s = self._excess_db = 0.0
        self._detector = DivergenceDetector(Levels(), self._hop)
        self._convictions, self._fault = 0, Fault.LOUDER
        self.restart()

    def restart(self) -> Judgement:
        """Begins again with listening, as after any time that the speaker was off."""
        self._step, self._pause = _Step.OPENING, _Pause(self._arrival_s, _OPENING_S, Levels())
        return self._judgement(Action.HUSH)

    def pardon(self) -> None:
        """The cause of the last conviction has been removed."""
        self._strikes = 0.0
        self.restart()

    def weights_jumped(self) -> None:
        """Weights that were learned afresh are trusted as little as the first."""
        self._detector.renew_probation()

    def judge(self, hop: Signals, estimates: Estimates, limit: float) -> Judgement:
        if self._step is _Step.DRIVING:
            return self._watch(hop, estimates, limit)
        if self._step is _Step.GAVE_UP:
            return self._judgement(Action.GIVE_UP)
        if not self._pause.is_over(hop, estimates):
            return self._judgement(Action.HUSH)
        return self._conclude_test() if self._step is _Step.TESTING else self._resume()

    def _watch(self, hop: Signals, estimates: Estimates, limit: float) -> Judgement:
        if (fault := self._detector.watch(hop, estimates, limit)) is not None:
            self._fault, self._step = fault, _Step.TESTING
            self._pause = _Pause(self._ringing_s + 2 * HOP_S, _TEST_S, Levels())
            return self._judgement(Action.HUSH)._replace(began_mute_test=True)
        self._calm_s += HOP_S
        if self._calm_s > _STRIKES_LAST_S:
            self._strikes = self._convictions = 0
        return self._judgement(Action.HOLD if self._detector.excess else Action.DRIVE)

    def _conclude_test(self) -> Judgement:
        off = self._pause.levels
        if not (strikes := self._strikes_for(self._detector.accused, off)):
            self._strikes = max(0, self._strikes - 1)
            return self._resume()
        self._strikes += strikes
        self._convictions += 1
        if self._strikes >= self._most_strikes:
            return self._resume()._replace(confirmed=True)
        rest_s = _RESTS_S[min(math.ceil(self._strikes), len(_RESTS_S)) - 1]
        self._step, self._pause = _Step.RESTING, _Pause(HOP_S, rest_s, off)
        return self._judgement(Action.START_AFRESH)._replace(confirmed=True)

    def _resume(self) -> Judgement:
        if self._strikes >= self._most_strikes:
            self._step = _Step.GAVE_UP
            return self._judgement(Action.GIVE_UP)
        self._step, self._calm_s = _Step.DRIVING, 0.0
        self._detector = DivergenceDetector(self._pause.levels, self._hop)
        return self._judgement(Action.DRIVE)

    def _judgement(self, action: Action) -> Judgement:
        return Judgement(
            action, False, False, self._convictions, self._detector.helps, self._fault, self._excess_db
        )

    def _strikes_for(self, on: Levels, off: Levels) -> float:
        """Zero if turning the speaker off did not help."""
        self._excess_db = ratio_db(on.relative, off.relative)
        if self._fault is Fault.FUTILE:
            return float(self._excess_db > -_GUILTY_DB)
        if self._fault is Fault.FEEDBACK:
            fell_db = ratio_db(on.absolute, off.absolute)
            reference_fell_db = fell_db - self._excess_db
            if fell_db > _GUILTY_OF_FEEDBACK_DB and reference_fell_db > _GUILTY_OF_FEEDBACK_DB / 2:
                self._excess_db = fell_db
                return 2.0  # it gets loud too fast to be tried often
            self._fault = Fault.LOUDER  # the reference stayed loud, so it was not the speaker that it heard
        if self._excess_db <= _GUILTY_DB:
            return 0.0
        # The speaker may be repeating a voice from another direction. Learning mends that; probing cannot.
        return 0.25 if self._detector.foreseen else 1.0
