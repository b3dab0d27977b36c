"""The processor as Python sees it: orders go in, and what was heard and played comes out."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from anc_app.dsp.rates import HOP_S, Rates
from anc_app.numerics import Samples
from anc_app.realtime import kernels

CLOSING_FADE_S = 0.15
LEASE_S = 3.0  # with no new orders for this long, the speaker fades out
# The DC offset is followed this slowly, so that its removal shifts the phase at 50 Hz by only 0.1°.
_OFFSET_S = 2.0
CLIPPING_PEAK = 0.99
_BELOW_ROUNDING = 1 - 2.0**-24  # still within the limit once rounded to float32
_NEVER = 1 << 62


class Signals(NamedTuple):
    """A stretch of the run, at the control rate. The first three have no DC offset."""

    reference: Samples  # less the feedback, where that is known
    error: Samples
    drive: Samples  # as played: after the probe, the limiter and any fade
    out_of_band: Samples  # what lies above the control's band; it is aliased, so only its power counts
    reference_peak: Samples  # the raw frame of the largest magnitude, with its sign
    error_peak: Samples

    @property
    def error_power(self) -> Samples:
        """The square over the card's whole band."""
        return self.error**2 + self.out_of_band**2

    @property
    def reference_clipped(self) -> NDArray[np.bool_]:
        return np.abs(self.reference_peak) >= CLIPPING_PEAK

    @property
    def error_clipped(self) -> NDArray[np.bool_]:
        return np.abs(self.error_peak) >= CLIPPING_PEAK

    @property
    def unplayed(self) -> slice:
        """The samples before the speaker's first."""
        return slice(int(np.argmax(self.drive != 0)) or None)

    def limited(self, limit: float) -> NDArray[np.bool_]:
        return np.abs(self.drive) >= 0.999 * limit


@dataclass(frozen=True)
class Parameters:
    """What the speaker is to play. The processor glides to each new value."""

    weights: Samples | None = None  # None is all zeros
    gain: float = 0.0  # of the anti-noise, from 0 to 1
    fade_s: float = 0.02  # for the whole way between 0 and 1
    probe_level: float = 0.0  # RMS
    feedback: Samples | None = None  # the path from the drive to the reference, to be subtracted there
    ceiling: float = math.inf  # takes the place of the limit, where it is lower


class Processor:
    """Owns the callback's block of memory.

    One thread, the rig's, calls `respond` and `hear` or runs the native callback. One thread, the
    learner's, calls `send` and `read`. Any thread may call the rest.
    """

    def __init__(self, rates: Rates, seed: int = 0) -> None:
        self.rates = rates
        self._block = np.empty(1, kernels.STATE)
        self._block.view(np.uint8).fill(0)  # touches each page now, not first in the callback
        state = self._state = self._block[0]
        self._counters, self._ring, self._mail = state["counters"], state["ring"], state["mail"]
        self._counters[kernels.END] = _NEVER
        self._closing = round(CLOSING_FADE_S * rates.control_hz)
        self._span = len(rates.lowpass) // rates.factor

        state["factor"], state["span"] = rates.factor, self._span
        state["blend"] = state["orders_age"] = round(HOP_S / 2 * rates.control_hz)
        state["closing"] = self._closing
        state["lease"] = round(LEASE_S * rates.control_hz)
        state["offset_frames"] = round(_OFFSET_S * rates.card_hz)
        state["lowpass"][: len(rates.lowpass)] = rates.lowpass
        state["highpass"][: len(rates.highpass)] = rates.highpass
        state["phases"][: len(rates.lowpass)] = rates.factor * rates.lowpass.reshape(self._span, -1).T.ravel()
        # Random signs are white, and have the lowest peaks for their power.
        state["probe"][:] = np.random.default_rng(seed).choice([-1.0, 1.0], kernels.PROBE)
        state["orders"]["fade"] = state["alive"] = 1.0

    def native_callback(
        self, reference_input: int, error_input: int, speaker_output: int, inputs: int, outputs: int
    ) -> tuple[int, int]:
        """The addresses of the PortAudio callback and of its user data. Channels count from 0."""
        state = self._state
        state["reference_input"], state["error_input"] = reference_input, error_input
        state["speaker_output"], state["inputs"], state["outputs"] = speaker_output, inputs, outputs
        return kernels.callback().address, self._block.ctypes.data

    def respond(self, reference: Samples) -> Samples:
        """The speaker's frames for these frames of the reference. `hear` must follow."""
        speaker = np.empty(len(reference), np.float32)
        kernels.respond(self._state, reference.astype(np.float32), speaker)
        return speaker.astype(np.float64)

    def hear(self, error: Samples) -> None:
        kernels.hear(self._state, error.astype(np.float32))

    def send(self, orders: Parameters, limit: float) -> None:
        """Posts orders, unless the last ones still wait. Send them again at each turn."""
        if kernels.load(self._counters, kernels.MAIL_WAITING):
            return
        mail = self._mail
        weights = () if orders.weights is None else orders.weights
        mail["taps"], mail["weights"][: len(weights)] = len(weights), weights
        mail["gain"], mail["fade"] = orders.gain, orders.fade_s * self.rates.control_hz
        mail["probe_level"] = orders.probe_level
        # The drive answers this sample's reference, so only earlier drive can be in it.
        lags = np.flatnonzero(() if orders.feedback is None else orders.feedback[1 : kernels.FEEDBACK_LAGS])
        mail["feedback_start"] = mail["feedback_stop"] = 0
        if orders.feedback is not None and len(lags):
            start, stop = mail["feedback_start"], mail["feedback_stop"] = lags[0], lags[-1] + 1
            mail["feedback"][start:stop] = orders.feedback[start + 1 : stop + 1]
        mail["limit"] = min(limit, orders.ceiling) * _BELOW_ROUNDING
        kernels.store(self._counters, kernels.MAIL_WAITING, 1)

    @property
    def written(self) -> int:
        """Control samples since the start."""
        return kernels.load(self._counters, kernels.WRITTEN)

    @property
    def played_s(self) -> float:
        return min(self.written, self.end) / self.rates.control_hz

    @property
    def oldest(self) -> int:
        """The first sample that is safe to read, leaving the callback room to write on."""
        return max(0, self.written - kernels.RING * 3 // 4)

    @property
    def dropouts(self) -> int:
        """Blocks that PortAudio flagged as late or lost."""
        return kernels.load(self._counters, kernels.DROPOUTS)

    def read(self, start: int, stop: int) -> Signals:
        """A copy of the samples from `start` to `stop`, which lie between `oldest` and `written`."""
        return Signals(*self._ring.take(np.arange(start, stop), axis=1, mode="wrap"))

    @property
    def end(self) -> int:
        """The sample by which the speaker is silent for good."""
        return kernels.load(self._counters, kernels.END)

    @property
    def fade_start(self) -> int:
        """The sample at which the closing fade begins."""
        return self.end - self._span - self._closing

    def end_at(self, sample: int) -> None:
        """Has the callback fade out by itself, so as to be silent at `sample` or an earlier end."""
        kernels.store(self._counters, kernels.END, min(sample, self.end))

    def fade_out(self) -> None:
        """Begins the closing fade now."""
        self.end_at(self.written + self._closing + self._span)
