"""Times several filters in turns, so that a change in the machine's speed meets them all alike."""

import math
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from anc_app.adaptive.blocks import BlockRule
from anc_app.adaptive.channels import ChannelUpdate
from anc_app.adaptive.rule import Rule, UpdateParameters
from anc_app.dsp.delay_line import DelayLine
from anc_app.numerics import Samples

_ROUNDS = 9
_TURN_S = 0.03
_PATIENCE_S = 2.0  # a filter that has had this much time sits the other rounds out
# A c that no error reaches, since a rejected sample costs less.
UPDATE = UpdateParameters(c=1e6, forgetting=0.9999, eta=0.6)


class Runner(NamedTuple):
    learn: Callable[[Samples, Samples], object]  # takes x and d
    cycle: int = 1  # its work repeats after so many samples, and is timed in whole cycles


class OneBlockRule:
    """The block solver as a `Rule`."""

    def __init__(self, taps: int) -> None:
        self._rule = BlockRule(taps)
        self.weights = self._rule.weights[0]

    @property
    def loading(self) -> float:
        return float(self._rule.loading[0])

    def advance(self, x: Samples, d: Samples, update: UpdateParameters) -> Samples:
        return self._rule.advance(x[None, None], d[None], ChannelUpdate(*update))[0]

    def penalise(self, spectrum: Samples) -> None:
        self._rule.penalise(spectrum[None])


def in_hops(rule: Rule, hop: int, update: UpdateParameters = UPDATE) -> Callable[[Samples, Samples], None]:
    """Feeds a rule as the learner does."""
    past = DelayLine(len(rule.weights) - 1)

    def learn(x: Samples, d: Samples) -> None:
        inputs, span = np.append(past.samples, x), hop + len(past.samples)
        past.add(x)
        for start in range(0, len(d), hop):
            rule.advance(inputs[start : start + span], d[start : start + hop], update)

    return learn


def microseconds(runners: Sequence[Runner]) -> list[float]:
    """The median processor time a sample of each, on white noise."""
    rng = np.random.default_rng(0)
    times: list[list[float]] = [[] for _ in runners]
    spent_s = [0.0] * len(runners)
    for _ in range(1 + _ROUNDS):
        for index, (learn, cycle) in enumerate(runners):
            if spent_s[index] > _PATIENCE_S:
                continue
            count = cycle * (math.ceil(_TURN_S / times[index][-1] / cycle) if times[index] else 1)
            x, d = rng.standard_normal((2, count))
            began = time.process_time()
            learn(x, d)
            took_s = time.process_time() - began
            spent_s[index] += took_s
            times[index].append(took_s / count)
    # The first turn finds how long the others should be, and counts only where there were no others.
    return [1e6 * float(np.median(each[1:] or each)) for each in times]
