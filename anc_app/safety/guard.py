"""Takes the speaker away when it is the speaker that makes the error microphone louder.

The estimated reduction cannot be trusted for this: with a wrong model it looks good during a howl. Nor
can level alone, since a bang is as loud. So a level only raises a suspicion, and a trial settles it:
the speaker is turned off for a moment, and the microphones say whether that helped.
"""

import math
from collections.abc import Generator
from enum import Enum, auto

from anc_app.control.learner import Estimates
from anc_app.dsp.impulse_responses import arrival_s, ringing_s
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.numerics import Samples, ratio_db
from anc_app.realtime.processor import Signals
from anc_app.safety.divergence import DivergenceDetector, Fault, Levels

_OPENING_S, _TRIAL_S = 0.06, 0.16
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


Heard = tuple[Signals, Estimates, float]


class Guard:
    """Judges the run a hop at a time."""

    def __init__(self, model: Samples, rates: Rates, strikes: int) -> None:
        self._arrival_s, self._ringing_s = (when(model, rates.control_hz) for when in (arrival_s, ringing_s))
        self._hop, self._most_strikes = rates.hop, strikes
        self._strikes = 0.0
        self._detector = DivergenceDetector(Levels(), self._hop)
        self.trials = 0
        self.convictions = 0  # since the last calm stretch
        self.charge = Fault.LOUDER  # at the last trial
        self.excess_db = 0.0  # how much louder it was with the speaker on, at the last trial
        self.restart()

    @property
    def hears_it_help(self) -> bool:
        return self._detector.helps

    def restart(self) -> None:
        """Begins again with listening, as after any time that the speaker was off."""
        self._steps = self._run()
        next(self._steps)

    def pardon(self) -> None:
        """The cause of the last conviction has been removed."""
        self._strikes = 0.0
        self.restart()

    def weights_jumped(self) -> None:
        """Weights that were learned afresh are trusted as little as the first."""
        self._detector.renew_probation()

    def judge(self, hop: Signals, rebuilt: Estimates, limit: float) -> Action:
        return self._steps.send((hop, rebuilt, limit))

    def _run(self) -> Generator[Action, Heard, None]:
        yield from self._settle(self._arrival_s)
        off = yield from self._listen(Levels(), _OPENING_S)
        while self._strikes < self._most_strikes:
            self._detector = DivergenceDetector(off, self._hop)
            on = yield from self._drive(self._detector)
            self.trials += 1
            yield from self._settle(self._ringing_s + 2 * HOP_S)
            off = yield from self._listen(Levels(), _TRIAL_S)
            strikes = self._strikes_for(on, off)
            if not strikes:
                self._strikes = max(0, self._strikes - 1)
                continue
            self._strikes += strikes
            self.convictions += 1
            if self._strikes < self._most_strikes:
                yield Action.START_AFRESH
                off = yield from self._listen(off, _RESTS_S[min(math.ceil(self._strikes), len(_RESTS_S)) - 1])
        while True:
            yield Action.GIVE_UP

    def _drive(self, suspicion: DivergenceDetector) -> Generator[Action, Heard, Levels]:
        calm_s = 0.0
        while (charge := suspicion.watch(*(yield Action.HOLD if suspicion.excess else Action.DRIVE))) is None:
            calm_s += HOP_S
            if calm_s > _STRIKES_LAST_S:
                self._strikes = self.convictions = 0
        self.charge = charge
        return suspicion.accused

    def _settle(self, seconds: float) -> Generator[Action, Heard, None]:
        """Waits until the speaker has been off for so long. It is the ring that tells, not the orders."""
        silent = 0
        while silent < math.ceil(seconds / HOP_S):
            hop, _, _ = yield Action.HUSH
            silent = 0 if hop.drive.any() else silent + 1

    def _listen(self, levels: Levels, seconds: float) -> Generator[Action, Heard, Levels]:
        for _ in range(round(seconds / HOP_S)):
            hop, rebuilt, _ = yield Action.HUSH
            levels.add(hop, rebuilt)
        return levels

    def _strikes_for(self, on: Levels, off: Levels) -> float:
        """Zero if turning the speaker off did not help."""
        self.excess_db = ratio_db(on.relative, off.relative)
        if self.charge is Fault.FUTILE:
            return float(self.excess_db > -_GUILTY_DB)
        if self.charge is Fault.FEEDBACK:
            fell_db = ratio_db(on.absolute, off.absolute)
            reference_fell_db = fell_db - self.excess_db
            if fell_db > _GUILTY_OF_FEEDBACK_DB and reference_fell_db > _GUILTY_OF_FEEDBACK_DB / 2:
                self.excess_db = fell_db
                return 2.0  # it gets loud too fast to be tried often
            self.charge = Fault.LOUDER  # the reference stayed loud, so it was not the speaker that it heard
        if self.excess_db <= _GUILTY_DB:
            return 0.0
        # The speaker may be repeating a voice from another direction. Learning mends that; probing cannot.
        return 0.25 if self._detector.foreseen else 1.0
