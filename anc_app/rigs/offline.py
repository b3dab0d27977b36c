"""A rig made of arithmetic: the noise is given, and the speaker answers through a known path."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from anc_app.analysis.metrics import Meter
from anc_app.dsp.fir import FirMatrix
from anc_app.dsp.rates import Rates
from anc_app.numerics import Samples
from anc_app.realtime.channels import Mode
from anc_app.realtime.processor import Processor
from anc_app.rigs.air import Air, Feedback, checked_latency, close_loop, lead_in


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
        self.air = Air(FirMatrix(secondary).process, len(secondary))
        self._meter = Meter(rate_hz, Rates(rate_hz).control_hz, len(secondary))
        self.truth: Meter | None = self._meter
        self.feedback: Feedback | None = None
        self.feedback_paths: Samples | None = None
        self.full_scale = math.inf  # at which the error microphones' inputs clip
        self.listeners: list[Callable[[Played], None]] = []

    def allow_mode(self, mode: str, references: int) -> None:
        """An error microphone that is a reference closes a loop, for which the paths must begin late."""
        if references and mode in (Mode.AUTO, Mode.FEEDFORWARD):
            return
        latency = checked_latency("secondary", self.air.latency or lead_in(self.secondary), self.rate_hz)
        if not self.air.latency:
            self.air = Air(FirMatrix(self.secondary[..., latency:]).process, len(self.secondary), latency)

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
        above = out_of_band if len(out_of_band) else None
        if processor.routes_errors:
            airs = [
                (channels.error_rows, self.air),
                *([(channels.reference_rows, self.feedback)] if self.feedback else []),
            ]
            drive, sound = close_loop(processor, heard[: channels.microphones], airs, self.full_scale)
            residual = sound[channels.error_rows]
            processor.hear(sound[:0], above)
        else:
            drive = (
                self.feedback.respond(processor, reference) if self.feedback else processor.respond(reference)
            )
            residual = disturbance + self.air.carry(drive)
            processor.hear(residual.clip(-self.full_scale, self.full_scale), above)
        if before_fade > 0:
            measured = np.s_[:, :before_fade]
            power_above = out_of_band[measured] ** 2 if len(out_of_band) else None
            self._meter.add(disturbance[measured], residual[measured], power_above)
        for listener in self.listeners:
            listener(Played(reference, disturbance, drive, residual))
        return True

    def close(self) -> None:
        """There is no speaker to wait for."""
