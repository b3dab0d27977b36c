"""A rig made of arithmetic: the noise is given, and the speaker answers through a known path."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from anc_app.analysis.metrics import Meter
from anc_app.dsp.fir import FirMatrix
from anc_app.dsp.rates import Rates
from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.realtime.processor import Processor

_LEAD_IN = 1e-6  # of a path's energy
_LEAST_LATENCY_S = 0.0005


class Played(NamedTuple):
    """One block of a run, at the card's rate. Each array is (channel, frame)."""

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
    """The speakers' sound at the reference microphones."""

    def __init__(
        self, paths: Samples, rate_hz: int, chain: Callable[[Samples], Samples] = np.asarray
    ) -> None:
        """`paths` are (microphone, speaker, tap), and follow `chain`. A faint lead-in counts as silence."""
        energy, self._chain = np.cumsum(np.square(paths).sum(axis=(0, 1))), chain
        self._latency = int(np.searchsorted(energy, _LEAD_IN * energy[-1]))
        if self._latency < _LEAST_LATENCY_S * rate_hz:
            raise InputError(
                f"The feedback path begins after only {1000 * self._latency / rate_hz:.2f} ms, and no "
                "sound card answers so soon. Give a path that holds the card's latency, or in a simulation "
                "add that with --latency-ms."
            )
        self._paths = FirMatrix(paths[..., self._latency :])
        self._on_its_way: Samples = np.zeros((len(paths), self._latency))

    def respond(self, processor: Processor, reference: Samples) -> Samples:
        """Closes the loop in pieces no longer than the latency."""
        drives = []
        for start in range(0, reference.shape[1], self._latency):
            piece = reference[:, start : start + self._latency]
            arriving, later = np.split(self._on_its_way, [piece.shape[1]], axis=1)
            drives.append(processor.respond(piece + arriving))
            self._on_its_way = np.hstack([later, self._paths.process(self._chain(drives[-1]))])
        return np.hstack(drives)


class OfflineRig:
    """Takes turns with the learner, a hop each, so that a run repeats exactly."""

    def __init__(self, rate_hz: int, microphones: Callable[[int], Samples], secondary: Samples) -> None:
        """`microphones(n)` gives the next n frames with the speakers off, as (microphone, frame).

        Further rows are what the error microphones heard above this rate's band. Only their power counts.
        `secondary` is (error microphone, speaker, tap).
        """
        self.rate_hz = rate_hz
        self._microphones = microphones
        self.secondary = secondary
        self.through_speaker: Callable[[Samples], Samples] = FirMatrix(secondary).process
        self._meter = Meter(rate_hz, Rates(rate_hz).control_hz, len(secondary))
        self.truth: Meter | None = self._meter
        self.feedback: Feedback | None = None
        self.feedback_paths: Samples | None = None
        self.full_scale = math.inf  # at which the error microphones' inputs clip
        self.listeners: list[Callable[[Played], None]] = []

    def start(self, processor: Processor) -> None:
        self._processor, self._rates = processor, processor.rates
        self._meter.control_hz = self._rates.control_hz

    def advance(self) -> bool:
        processor, ring, factor = self._processor, self._processor.ring, self._rates.factor
        wanted = min(self._rates.hop, ring.end - ring.written) * factor
        before_fade = (ring.fade_start - ring.written) * factor
        if wanted <= 0 or not (heard := self._microphones(wanted)).size:
            return False
        channels = processor.channels
        reference, disturbance = heard[channels.reference_rows], heard[channels.error_rows]
        out_of_band = heard[channels.microphones :]
        drive = self.feedback.respond(processor, reference) if self.feedback else processor.respond(reference)
        residual = disturbance + self.through_speaker(drive)
        processor.hear(
            residual.clip(-self.full_scale, self.full_scale), out_of_band if len(out_of_band) else None
        )
        if before_fade > 0:
            measured = np.s_[:, :before_fade]
            power_above = out_of_band[measured] ** 2 if len(out_of_band) else None
            self._meter.add(disturbance[measured], residual[measured], power_above)
        for listener in self.listeners:
            listener(Played(reference, disturbance, drive, residual))
        return True

    def close(self) -> None:
        """There is no speaker to wait for."""
