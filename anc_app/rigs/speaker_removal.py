"""What the microphones of a recorded run would have heard with the speaker off."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from anc_app.dsp.fir import FirMatrix
from anc_app.numerics import Samples
from anc_app.storage.recordings.reader import Recording


class ChangingPath:
    """Filters a stream by one set of paths after another. What was played into one rings out through it."""

    def __init__(self, paths: Sequence[tuple[int, Samples | None]], start: int = 0) -> None:
        """Each (microphone, speaker, tap) comes with its first frame, and None carries no sound.

        The stream is (speaker, frame), and begins at `start`.
        """
        firsts = [0, *(first for first, _ in paths[1:]), math.inf]
        self._spans = [
            (first, stop, stop + path.shape[2], FirMatrix(path))
            for first, stop, (_, path) in zip(firsts, firsts[1:], paths, strict=False)
            if path is not None
        ]
        self._microphones = max((len(path) for _, path in paths if path is not None), default=1)
        self._now = start

    def process(self, block: Samples) -> Samples:
        count = block.shape[1]
        frames, heard = self._now + np.arange(count), np.zeros((self._microphones, count))
        for first, stop, silent, path in self._spans:
            if first < self._now + count and self._now < silent:
                heard += path.process(block * ((first <= frames) & (frames < stop)))
        self._now += count
        return heard


def ringing(recording: Recording) -> int:
    """For so many frames, the microphones hear what the speaker played before."""
    return max((stage.calibration.model.paths.shape[2] for stage in recording.history.stages), default=0)


def unknown_opening(recording: Recording) -> int:
    """The frames at the start that hold sound which was played before the recording began."""
    return ringing(recording) * recording.began_in_mid_run


def without_speaker(recording: Recording, start: int = 0) -> Iterator[Samples]:
    """Blocks of (reference, error, what the error microphone heard above the band), from frame `start`.

    They are silent where the speaker's share cannot be known.
    """
    stages, rings = recording.history.stages, ringing(recording)
    unknown = [range(unknown_opening(recording))]
    unknown += [range(gap.start, gap.stop + rings) for gap in recording.history.gaps]
    now = max(0, start - rings)
    feedback = ChangingPath(
        [(stage.measured_from, stage.calibration.model.feedback) for stage in stages], now
    )
    secondary = ChangingPath(
        [(stage.measured_from, stage.calibration.model.secondary) for stage in stages], now
    )
    for reference, error, speaker, *beyond in recording.audio.blocks(recording.channels, now):
        block = np.vstack(
            [
                reference - feedback.process(speaker[None]),
                error - secondary.process(speaker[None]),
                beyond[0] if beyond else np.zeros(len(error)),
            ]
        )
        for span in unknown:
            block[:, max(0, span.start - now) : max(0, span.stop - now)] = 0
        yield block[:, max(0, start - now) :]
        now += len(error)
