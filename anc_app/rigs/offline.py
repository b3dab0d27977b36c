"""A rig made of arithmetic: the noise is given, and the speaker answers through a known path."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from anc_app.analysis.metrics import Meter
from anc_app.dsp.fir import FirFilter
from anc_app.dsp.rates import Rates
from anc_app.numerics import Samples
from anc_app.realtime.processor import Processor


class Played(NamedTuple):
    """One block of a run, at the card's rate."""

    reference: Samples
    disturbance: Samples
    drive: Samples
    residual: Samples


class Reblocker:
    """Hands out a stream of arrays in blocks of another size, along their last axis."""

    def __init__(self, blocks: Iterator[Samples]) -> None:
        self._blocks = blocks
        self._left = next(blocks)

    def take(self, frames: int) -> Samples:
        """Fewer frames come only at the stream's end."""
        while self._left.shape[-1] < frames and (more := next(self._blocks, None)) is not None:
            self._left = np.concatenate([self._left, more], axis=-1)
        block, self._left = self._left[..., :frames], self._left[..., frames:]
        return block


class Feedback:
    """The speaker's sound at the reference microphone. The path must begin with some latency."""

    def __init__(self, path: Samples) -> None:
        self._latency = int(np.flatnonzero(path)[0])
        self._path = FirFilter(path[self._latency :])
        self._on_its_way: Samples = np.zeros(self._latency)

    def respond(self, processor: Processor, reference: Samples) -> Samples:
        """Closes the loop in pieces no longer than the latency."""
        drives = []
        for start in range(0, len(reference), self._latency):
            piece = reference[start : start + self._latency]
            drives.append(processor.respond(piece + self._on_its_way[: len(piece)]))
            self._on_its_way = np.append(self._on_its_way[len(piece) :], self._path.process(drives[-1]))
        return np.concatenate(drives)


class OfflineRig:
    """Takes turns with the learner, a hop each, so that a run repeats exactly."""

    def __init__(self, rate_hz: int, microphones: Callable[[int], Samples], secondary: Samples) -> None:
        """`microphones(n)` gives the next n frames with the speaker off, as (reference, error).

        A third row is what the error microphone heard above this rate's band. Only its power counts.
        """
        self.rate_hz = rate_hz
        self._rates = Rates(rate_hz)
        self._microphones = microphones
        self.secondary = secondary
        self.through_speaker: Callable[[Samples], Samples] = FirFilter(secondary).process
        self.beyond: Samples = np.zeros(0)  # in the last block
        self._meter = Meter(rate_hz, self._rates.control_hz)
        self.truth: Meter | None = self._meter
        self.feedback: Feedback | None = None
        self.listeners: list[Callable[[Played], None]] = []

    def start(self, processor: Processor) -> None:
        self._processor = processor

    def advance(self) -> bool:
        processor, factor = self._processor, self._rates.factor
        wanted = min(self._rates.hop, processor.end - processor.written) * factor
        before_fade = (processor.fade_start - processor.written) * factor
        if wanted <= 0:
            return False
        reference, disturbance, *beyond = self._microphones(wanted)
        if not len(reference):
            return False
        self.beyond = beyond[0] if beyond else np.zeros(len(reference))
        drive = self.feedback.respond(processor, reference) if self.feedback else processor.respond(reference)
        residual = disturbance + self.through_speaker(drive)
        processor.hear(residual)
        if before_fade > 0:
            self._meter.add(disturbance[:before_fade], residual[:before_fade], self.beyond[:before_fade] ** 2)
        for listener in self.listeners:
            listener(Played(reference, disturbance, drive, residual))
        return True

    def close(self) -> None:
        """There is no speaker to wait for."""
