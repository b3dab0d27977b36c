"""A real sound card, through PortAudio, with the processor as its native callback."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from anc_app.analysis.metrics import Meter
from anc_app.dsp.rates import HOP_S
from anc_app.engine.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from anc_app.errors import DeviceLostError, InputError, check_range
from anc_app.realtime.processor import CLOSING_FADE_S, Processor
from anc_app.rigs.closing import close_stream
from anc_app.rigs.devices import Device, portaudio
from anc_app.rigs.wiring import Wiring

_SILENT_CARD_S = 1.0  # with no samples for this long, the card is gone
_FIRST_SAMPLE_S = 5.0
_LARGEST_BLOCK = 8192
_INVALID_RATE = -9997  # paInvalidSampleRate
_USUAL_RATES_HZ = (8_000, 16_000, 22_050, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000)

# A stream that would not close may yet call back, into memory that must then still be there.
_abandoned: list[tuple[Any, Processor]] = []


@dataclass(frozen=True)
class Card:
    """What to open."""

    source: Device
    sink: Device
    wiring: Wiring
    rate_hz: int
    block_size: int = 0  # 0 leaves it to the host; any other size adds about that much latency

    def __post_init__(self) -> None:
        check_range("--rate", self.rate_hz, LOWEST_RATE_HZ, HIGHEST_RATE_HZ)
        check_range("--block-size", self.block_size, 0, _LARGEST_BLOCK)
        self.wiring.check_inputs(str(self.source), self.source.inputs)
        if self.wiring.outputs > self.sink.outputs:
            raise InputError(
                f"{self.sink} has too few output channels: {self.sink.outputs}, where the speaker needs "
                f"channel {self.wiring.outputs}. Choose another with --speaker-channel, or another "
                "device with --output-device."
            )

    @property
    def name(self) -> str:
        return self.source.name if self.source == self.sink else f"{self.source.name} + {self.sink.name}"

    @property
    def outputs(self) -> int:
        """A mono stream would be copied to both sides of a stereo card, so two channels are opened."""
        return max(self.wiring.outputs, min(2, self.sink.outputs))


class SoundCard:
    truth: Meter | None = None

    def __init__(self, card: Card) -> None:
        self._card = card
        self.rate_hz = card.rate_hz

    def start(self, processor: Processor) -> None:
        card, wiring, sounddevice = self._card, self._card.wiring, portaudio()
        self._processor, self._lost = processor, False
        self._seen = self._last_sound = 0
        callback, state = processor.native_callback(
            wiring.microphones, [each - 1 for each in wiring.speaker_channel], wiring.inputs, card.outputs
        )
        self._stream = None
        try:
            # The public stream classes wrap the callback in Python, which would take the GIL.
            self._stream = sounddevice._StreamBase(
                "duplex",
                samplerate=card.rate_hz,
                blocksize=card.block_size,
                device=(card.source.index, card.sink.index),
                channels=(wiring.inputs, card.outputs),
                dtype="float32",
                latency="low",
                callback=callback,
                userdata=sounddevice._ffi.cast("void *", state),
                wrap_callback=None,
            )
            self._stream.start()
        except sounddevice.PortAudioError as error:
            if self._stream is not None:
                self._stream.close()
            raise self._refusal(error) from None

    def advance(self) -> bool:
        # Waits are counted, not timed, so that a process that was suspended does not blame the card.
        for _ in range(round((_SILENT_CARD_S if self._seen else _FIRST_SAMPLE_S) / (HOP_S / 2))):
            time.sleep(HOP_S / 2)
            if (written := self._processor.ring.written) > self._seen:
                self._check_input(written)
                self._seen = written
                return True
        self._lost = True
        raise DeviceLostError(
            f'The device "{self._card.name}" stopped delivering sound. It was unplugged, or its sound '
            "server ended. Reconnect it and start again."
        )

    def _check_input(self, written: int) -> None:
        """A sound server goes on delivering zeros for a device that has gone. A microphone always hisses."""
        processor = self._processor
        if np.ptp(
            processor.ring.read(max(self._seen - 1, processor.ring.oldest), written).error_peak, axis=1
        ).any():
            self._last_sound = written
        elif self._last_sound and written - self._last_sound > _SILENT_CARD_S * processor.rates.control_hz:
            raise DeviceLostError(
                f'The device "{self._card.name}" stopped delivering sound from the error microphone: every '
                "sample has the same value. It was unplugged or muted. Reconnect it and start again."
            )

    def close(self) -> None:
        for _ in range(0 if self._lost else round(4 * CLOSING_FADE_S / HOP_S)):
            if self._processor.ring.written >= self._processor.ring.end:
                break
            time.sleep(HOP_S)
        if self._stream is not None and not close_stream(self._stream):
            _abandoned.append((self._stream, self._processor))

    def _refusal(self, error: Exception) -> InputError:
        card = self._card
        if _INVALID_RATE in error.args:
            rates = ", ".join(str(rate) for rate in _USUAL_RATES_HZ if self._accepts(rate))
            remedy = f"Give --rate one of: {rates}." if rates else "Set input and output to the same rate."
            return InputError(f'The device "{card.name}" refuses the rate {card.rate_hz} Hz. {remedy}')
        remedy = (
            "Close other programs that use it, or try another --rate or --block-size."
            if card.source.host == card.sink.host
            else f"Its input is on {card.source.host} and its output on {card.sink.host}; choose both on one."
        )
        return InputError(f'The device "{card.name}" cannot be opened ({error}). {remedy}')

    def _accepts(self, rate_hz: int) -> bool:
        card, sounddevice = self._card, portaudio()
        try:
            sounddevice.check_input_settings(card.source.index, card.wiring.inputs, samplerate=rate_hz)
            sounddevice.check_output_settings(card.sink.index, card.outputs, samplerate=rate_hz)
        except sounddevice.PortAudioError:
            return False
        return True
