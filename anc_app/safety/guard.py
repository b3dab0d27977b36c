"""Takes the speaker away when it is the speaker that makes the error microphone louder.

The estimated reduction cannot be trusted for this: with a wrong model it looks good during a howl. Nor can
level alone, since a bang is as loud. So a level only raises a suspicion, and a mute test settles it.

    LISTENING  speaker off, for a baseline              → DRIVING
    DRIVING    until a detector suspects the speaker    → TESTING
    TESTING    speaker off; it was to blame, or not     → RESTING, with a finding, or DRIVING
    RESTING    speaker off, for longer each time        → DRIVING
"""

import math
from collections import deque
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.control.scale import SlowLevel
from anc_app.dsp.averages import Streak
from anc_app.dsp.impulse_responses import arrival_s, ringing_s
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.numerics import Samples, power
from anc_app.plant.model import PlantModel
from anc_app.realtime.channels import Mode
from anc_app.realtime.signals import Signals
from anc_app.safety.baseline import Baseline, Stretch
from anc_app.safety.divergence import HELPS, DivergenceDetector, FutilityDetector
from anc_app.safety.level_step import LevelStepDetector
from anc_app.safety.mute_test import Finding, Pause, concluded

_LISTENING_S, _TEST_S = 0.06, 0.16  # as short as a level can be measured, since the noise is back meanwhile
_RESTS_S, _LOUD_DB = (0.1, 0.8, 1.6), 9.0  # so that a second holds two failed tries at most, or one loud one
_FORGOTTEN_S = 30.0
_UNSETTLED, _SOON_S = 3, 2.0  # in a noise of spikes one test is too short to show harm
_HOLD = 2.0  # over the baseline: something loud is passing
_HELPING_S = 0.2
_LOST, _LEAST_LOST = 10.0, 0.1  # the residual beside its usual share of the baseline, and beside the baseline
_USUAL_DB_PER_S = 3.0, 12.0
_ON_HOPS = 5


class Action(Enum):
    DRIVE = auto()
    HOLD = auto()  # drive, but do not learn
    HUSH = auto()

    @property
    def drives(self) -> bool:
        return self is not Action.HUSH


class Judgement(NamedTuple):
    """What the guard makes of one hop."""

    action: Action
    helps: bool = False  # the microphones hear it clearly quieter than with the speaker off
    lost_control: bool = False  # the residual has leapt, as it does just before a howl
    began_mute_test: bool = False
    finding: Finding | None = None  # a mute test has just shown that the speaker was to blame
    is_unsettled: bool = False  # mute tests follow each other, and none has shown anything
    is_misled: bool = False  # a mute test has shown that the estimated disturbance is off
    findings: int = 0  # so many have, since the last calm stretch


class _Step(Enum):
    LISTENING = auto()
    DRIVING = auto()
    TESTING = auto()
    RESTING = auto()


class Guard:
    def __init__(self, model: PlantModel, rates: Rates) -> None:
        path, self._rates, self._errors = model.secondary, rates, model.channels.errors
        self._arrival_s, self._ringing_s = (when(path, rates.control_hz) for when in (arrival_s, ringing_s))
        self._on: deque[Samples] = deque(maxlen=_ON_HOPS)
        self._findings = self._in_a_row = 0
        self._steps = LevelStepDetector(rates.control_hz) if model.mode is Mode.FEEDBACK else None
        self._foretells = model.mode is not Mode.FEEDFORWARD
        self.restart()

    def restart(self) -> Judgement:
        """Begins again with listening, as after any time that the speaker was off."""
        self._step, self._pause = _Step.LISTENING, Pause(self._arrival_s, _LISTENING_S, Stretch())
        return Judgement(Action.HUSH)

    def drive(self, off: Stretch) -> Judgement:
        """`off` was heard with the speaker off, or estimated by a model that has just been measured."""
        self._step, self._baseline, self._driven_s = _Step.DRIVING, Baseline(off), 0.0
        self._divergence, self._futility = (
            DivergenceDetector(self._rates, self._errors, foretells=self._foretells),
            FutilityDetector(),
        )
        self._helping, self._usual = Streak(), SlowLevel(*_USUAL_DB_PER_S)
        self._on.clear()
        if self._steps:
            self._steps.anchor(off.powers[0])
        return Judgement(Action.DRIVE, findings=self._findings)

    def weights_jumped(self) -> None:
        """Weights that were learned afresh are trusted as little as the first."""
        if self._step is _Step.DRIVING:
            self._divergence.weights_jumped()

    def judge(self, hop: Signals, estimates: Estimates, limit: float = math.inf) -> Judgement:
        if self._step is _Step.DRIVING:
            return self._watch(hop, estimates, limit)
        if not self._pause.is_over(hop, estimates):
            return Judgement(Action.HUSH)
        return self._conclude() if self._step is _Step.TESTING else self.drive(self._pause.heard)

    def _watch(self, hop: Signals, estimates: Estimates, limit: float) -> Judgement:
        levels = self._levels = self._baseline.follow(hop, estimates)
        self._on.append(np.array([hop.error, estimates.anti_noise]))
        diverges = self._divergence.suspects(hop, estimates, levels, limit)
        self._was_futile = self._futility.suspects(levels) and not diverges
        helps = levels.error < HELPS * levels.off
        self._has_stepped = bool(self._steps and self._steps.suspects(estimates.disturbance, helps=helps))
        if diverges or self._was_futile or self._has_stepped:
            self._step, self._pause = _Step.TESTING, Pause(self._ringing_s + 2 * HOP_S, _TEST_S, Stretch())
            return Judgement(Action.HUSH, began_mute_test=True)
        self._driven_s += HOP_S
        self._findings *= self._driven_s < _FORGOTTEN_S
        share = power(hop.error) / levels.off
        has_leapt = share > max(_LOST * self._usual.follow(share, HOP_S), _LEAST_LOST)
        return Judgement(
            Action.HOLD if levels.error > _HOLD * levels.off else Action.DRIVE,
            helps=self._helping.add(share < HELPS and levels.error < levels.anti_noise / 2) >= _HELPING_S,
            lost_control=has_leapt or self._divergence.is_wary,
            findings=self._findings,
        )

    def _conclude(self) -> Judgement:
        on, off = np.dstack(self._on), self._pause.heard
        finding = concluded(self._levels, on, off, self._rates.control_hz, was_futile=self._was_futile)
        if self._steps and self._has_stepped:
            is_misled = self._steps.was_misled(off.powers[0])
            return self.drive(off)._replace(is_misled=is_misled)
        if finding is None:
            self._in_a_row = 1 + self._in_a_row * (self._driven_s < _SOON_S)
            return self.drive(off)._replace(is_unsettled=self._in_a_row % _UNSETTLED == 0)
        self._findings += 1
        grade = min(self._findings + (finding.excess_db > _LOUD_DB), len(_RESTS_S))
        self._step, self._pause = _Step.RESTING, Pause(0.0, _RESTS_S[grade - 1], off)
        return Judgement(Action.HUSH, finding=finding, findings=self._findings)
