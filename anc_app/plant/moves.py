"""The cheapest explanation of a change: one gain and one delay, common to all the paths of a speaker."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from anc_app.dsp.fir import apply_fir
from anc_app.dsp.impulse_responses import delay_between, shifted
from anc_app.dsp.robust import robust_variance
from anc_app.dsp.shrinkage import whitened
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db, resized, stacked
from anc_app.plant.feedback import whitened_for

_SIGNIFICANT = 25.0  # a drop of the squared error, in variances, that two parameters do not reach by chance
_PRECISE = 100.0  # and that which fixes a gain to a tenth, whichever of thousands of delays it comes with
_NO_WORSE = 4.0
_LARGE = 0.05  # of the feedback's power, which is a gain of 2 dB
MOSTLY = 0.7  # of a change, for one gain and delay to count as its explanation
_AUDIBLE_DB, _NOTABLE_MS = 0.5, 0.05


class Move(NamedTuple):
    gain: float = 1.0
    delay: float = 0.0  # in samples

    def of(self, paths: Samples) -> Samples:
        return self.gain * shifted(paths, self.delay) if self.delay else self.gain * paths

    def then(self, other: "Move") -> "Move":
        return Move(self.gain * other.gain, self.delay + other.delay)

    def in_words(self, rate_hz: float) -> list[str]:
        """Each follows "the speaker is"."""
        gain_db, delay_ms = ratio_db(self.gain**2), 1000 * self.delay / rate_hz
        parts = ["wired the other way round"] * (self.gain < 0)
        if abs(gain_db) > _AUDIBLE_DB:
            parts.append(f"{abs(gain_db):.0f} dB {'louder' if gain_db > 0 else 'softer'}")
        if abs(delay_ms) > _NOTABLE_MS:
            parts.append(f"heard {abs(delay_ms):.1f} ms {'later' if delay_ms > 0 else 'sooner'}")
        return parts


def moved(paths: Samples, moves: Sequence[Move]) -> Samples:
    """(microphone, speaker, tap), with a move for each speaker."""
    if not paths.size:
        return paths
    return stacked([move.of(paths[:, speaker]) for speaker, move in enumerate(moves)]).swapaxes(0, 1)


def explained(old: Samples, new: Samples, variance: Samples) -> tuple[Move, float]:
    """The move that best takes a speaker's paths to others, and its share of the change that is not noise."""
    before, after = (whitened(resized(each, new.shape[1]), variance) for each in (old, new))
    move = _best_move(before, after)
    left = (after - resized(move.of(before), new.shape[1])).ravel()
    removed, noise = float(np.sum((after - before) ** 2) - left @ left), len(left) * robust_variance(left)
    return move, removed / (removed + max(0.0, float(left @ left) - noise)) if removed > _SIGNIFICANT else 0.0


class AtReferences:
    """How well a speaker's feedback paths, moved in one way or another, explain its probe's sound there."""

    def __init__(self, feedback: Samples, probe: Samples, heard: Samples, rate_hz: float) -> None:
        self._expected, self._heard = np.zeros((2, *heard.shape))
        for j, path in enumerate(feedback):
            played, white, weights = whitened_for(path, probe, heard[j], rate_hz)
            root = np.sqrt(weights / (power(np.sqrt(weights) * white) + TINY_POWER))
            self._expected[j], self._heard[j] = root * apply_fir(path, played), root * white
        self.significant_move = Move()
        if not feedback.any():
            return
        best = _best_move(self._expected, self._heard)
        # The model's own error makes it seem a little softer than it is.
        is_large = self._left(best, self._expected) > _LARGE * power(self._expected)
        # It must also beat having no path, since a model that is mostly noise is bettered by any move.
        is_significant = self._gained(best) - max(0.0, self._gained(Move(0.0))) > _PRECISE
        self.significant_move = best if is_large and is_significant else Move()

    def allows(self, move: Move) -> bool:
        return (
            not self._heard.size
            or self._gained(move) > MOSTLY * self._gained(self.significant_move) - _NO_WORSE
        )

    def _left(self, move: Move, heard: Samples) -> float:
        return power(heard - resized(move.of(self._expected), heard.shape[1]))

    def _gained(self, move: Move) -> float:
        """By how many variances it explains more than no move does."""
        left, before = (self._left(each, self._heard) for each in (move, Move()))
        return self._heard.size * (before - left) / (left + TINY_POWER)


def _best_move(model: Samples, heard: Samples) -> Move:
    delay = delay_between(model, heard)
    later = resized(shifted(model, delay), heard.shape[1])
    return Move(float(np.vdot(later, heard)) / float(np.vdot(later, later) + TINY_POWER), delay)
