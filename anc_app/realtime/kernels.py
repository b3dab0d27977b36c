"""The compiled half of the processor: all that runs inside the audio callback.

Nothing here takes the GIL, allocates, locks or prints. One block of memory holds the whole state.
The learner reaches it only through the mailbox, the ring and the atomic counters.
"""

import math
from functools import cache, partial
from typing import Any

import numba
import numpy as np
from numba import types
from numba.extending import intrinsic

from anc_app.adaptive import MAX_TAPS
from anc_app.dsp.rates import CONTROL_NEAR_HZ, LOWPASS_SPAN
from anc_app.engine.settings import HIGHEST_RATE_HZ
from anc_app.numerics import Samples, cached, kernel

RING = 1 << 17  # control samples: 8 to 32 s
PROBE = 1 << 17  # no calibration lasts long enough to hear the probe repeat within its lags
FEEDBACK_LAGS = 1 << 14  # a second or more
_MAX_LOWPASS = LOWPASS_SPAN * HIGHEST_RATE_HZ // CONTROL_NEAR_HZ
_LARGEST_INPUT = 1e9  # no microphone gives more, and its square is far from overflow
_DROPOUT_FLAGS = 0b1111  # PortAudio's input and output underflow and overflow

# The ring's rows, in the order of `Signals`.
REFERENCE, ERROR, DRIVE, ERROR_BEYOND, REFERENCE_PEAK, ERROR_PEAK = range(6)
# The atomic counters. Each has one writer, except MAIL_WAITING, which the two sides pass back and forth.
WRITTEN, MAIL_WAITING, END, DROPOUTS = range(4)

_MICROPHONE = np.dtype([("frames", "i8"), ("offset", "f8"), ("peak", "f8"), ("line", "f8", 2 * _MAX_LOWPASS)])
_ORDERS = np.dtype(
    [
        *[(name, "f8") for name in ("gain", "fade", "probe_level", "limit")],
        *[(name, "i8") for name in ("feedback_start", "feedback_stop")],  # the part that is not zero
        ("taps", "i8"),
        ("weights", "f8", MAX_TAPS),
        # From a lag of one sample. It has the microphone's own precision, since the time that a long path
        # takes is that of reading it.
        ("feedback", "f4", FEEDBACK_LAGS),
    ]
)
STATE = np.dtype(
    [
        # Set before the stream starts. Times are in control samples, and `offset_frames` in frames.
        *[(name, "i8") for name in ("factor", "span", "blend", "closing", "lease", "offset_frames")],
        *[(name, "i8") for name in ("inputs", "outputs", "reference_input", "error_input", "speaker_output")],
        ("lowpass", "f8", _MAX_LOWPASS),
        ("highpass", "f8", _MAX_LOWPASS),
        ("phases", "f8", _MAX_LOWPASS),  # the interpolator, one phase after another
        ("probe", "f4", PROBE),
        # Shared.
        ("counters", "i8", 4),
        ("mail", _ORDERS),
        ("ring", "f8", (6, RING)),
        # The callback's own.
        ("reference", _MICROPHONE),
        ("error", _MICROPHONE),
        ("orders", _ORDERS),
        *[(name, "i8") for name in ("orders_age", "old_taps")],
        *[(name, "f8") for name in ("gain", "probe_level", "limit", "alive")],
        ("old_weights", "f8", MAX_TAPS),
        ("reference_line", "f8", 2 * MAX_TAPS),
        ("feedback_line", "f4", 2 * FEEDBACK_LAGS),
        ("drive_line", "f8", 2 * LOWPASS_SPAN),
    ],
    align=True,
)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _emit_acquire(_typing: Any, counters: Any, _index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.intp), emit


def _emit_release(_typing: Any, counters: Any, _index: Any, _value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store_atomic(arguments[2], _address(context, builder, signature, arguments), "release", 8)
        return context.get_dummy_value()

    return types.void(counters, types.intp, types.int64), emit


_acquire, _release = intrinsic(_emit_acquire), intrinsic(_emit_release)


@kernel
def load(counters: Any, index: int) -> int:
    """Reads a counter, and with it all that its writer wrote before."""
    return _acquire(counters, index)


@kernel
def store(counters: Any, index: int, value: int) -> None:
    """Publishes a counter, and with it all that was written before."""
    _release(counters, index, value)


@kernel
def _push(line: Samples, length: int, count: int, value: float) -> None:
    """Adds sample number `count` to a delay line. It is stored twice, so that the window never wraps."""
    at = length - 1 - count % length
    line[at] = line[at + length] = value


@kernel
def _filter(taps: Samples, line: Samples, length: int, count: int) -> float:
    """The newest samples of a line of `length`, up to number `count`, through as many of the taps."""
    window = line[length - 1 - count % length :]
    total = 0.0
    for i in range(min(length, len(taps))):
        total += taps[i] * window[i]
    return total


@kernel
def _toward(value: float, target: float, step: float) -> float:
    return min(max(target, value - step), value + step)


@kernel
def _eased(share: float) -> float:
    """Rounds the corners of a ramp from 0 to 1, which would click."""
    return share * share * (3.0 - 2.0 * share)


@kernel
def _capture(state: Any, microphone: Any, sample: float, row: int, peak_row: int) -> bool:
    """Takes one frame, less its DC offset. True if that put a new control sample into the ring."""
    frame = microphone.frames
    microphone.frames += 1
    if not abs(sample) <= _LARGEST_INPUT:
        sample = microphone.offset
    if abs(sample) > abs(microphone.peak):
        microphone.peak = sample
    microphone.offset += (sample - microphone.offset) / min(frame + 1, state.offset_frames)
    sample -= microphone.offset
    length = state.span * state.factor
    _push(microphone.line, length, frame, sample)
    if frame % state.factor:
        return False
    slot = frame // state.factor % RING
    state.ring[row, slot] = _filter(state.lowpass, microphone.line, length, frame)
    state.ring[peak_row, slot] = microphone.peak
    if row == ERROR:
        state.ring[ERROR_BEYOND, slot] = _filter(state.highpass, microphone.line, length, frame)
    microphone.peak = 0.0
    return True


@kernel
def _take_orders(state: Any) -> None:
    state.orders_age += 1
    if state.orders_age < state.blend or not load(state.counters, MAIL_WAITING):
        return
    mail, orders = state.mail, state.orders
    state.old_taps, orders.taps = orders.taps, mail.taps
    for i in range(state.old_taps):
        state.old_weights[i] = orders.weights[i]
    for i in range(mail.taps):
        orders.weights[i] = mail.weights[i]
    orders.feedback_start, orders.feedback_stop = mail.feedback_start, mail.feedback_stop
    for i in range(mail.feedback_start, mail.feedback_stop):
        orders.feedback[i] = mail.feedback[i]
    orders.gain, orders.fade = mail.gain, mail.fade
    orders.probe_level, orders.limit = mail.probe_level, mail.limit
    state.orders_age = 0
    store(state.counters, MAIL_WAITING, 0)


@kernel
def _fed_back(state: Any, count: int) -> float:
    """What the reference microphone hears of the speaker at sample number `count`."""
    start, stop = state.orders.feedback_start, state.orders.feedback_stop
    taps = state.orders.feedback[start:stop]
    window = state.feedback_line[FEEDBACK_LAGS - 1 - (count - 1) % FEEDBACK_LAGS + start :]
    total = np.float32(0.0)
    for i in range(len(taps)):
        total += taps[i] * window[i]
    return float(total)


@kernel
def _drive(state: Any, count: int) -> float:
    """The speaker's sample number `count`: subtract the feedback, filter, probe, limit, fade."""
    _take_orders(state)
    orders = state.orders
    state.ring[REFERENCE, count % RING] -= _fed_back(state, count)
    _push(state.reference_line, MAX_TAPS, count, state.ring[REFERENCE, count % RING])
    anti_noise = _filter(orders.weights[: orders.taps], state.reference_line, MAX_TAPS, count)
    if state.orders_age < state.blend:
        old = _filter(state.old_weights[: state.old_taps], state.reference_line, MAX_TAPS, count)
        anti_noise = old + (anti_noise - old) * _eased((state.orders_age + 1) / state.blend)

    state.gain = _toward(state.gain, orders.gain, 1.0 / orders.fade)
    state.limit = _toward(state.limit, orders.limit, 1.0 / state.blend)
    glide = max(state.probe_level, orders.probe_level, 1e-3) / state.blend
    state.probe_level = _toward(state.probe_level, orders.probe_level, glide)
    if not math.isfinite(anti_noise):
        anti_noise = 0.0
    # Limited before the gain, so that a fade takes effect at once however hard the limiter works.
    drive = _eased(state.gain) * _toward(0.0, anti_noise, state.limit)
    drive = _toward(0.0, drive + state.probe_level * state.probe[count % PROBE], state.limit)

    # Parameters expire, so that a learner that has died or stalled leaves silence behind.
    state.alive = _toward(state.alive, 1.0 if state.orders_age < state.lease else 0.0, 1.0 / state.closing)
    left = (load(state.counters, END) - state.span - count) / state.closing
    return drive * _eased(max(0.0, min(state.alive, left)))


@kernel
def respond(state: Any, reference: Samples, speaker: Samples) -> None:
    """Turns a block of the reference microphone into the speaker's block, with no added delay."""
    for n in range(len(reference)):
        count, phase = divmod(state.reference.frames, state.factor)
        if _capture(state, state.reference, np.float64(reference[n]), REFERENCE, REFERENCE_PEAK):
            drive = _drive(state, count)
            state.ring[DRIVE, count % RING] = drive
            _push(state.feedback_line, FEEDBACK_LAGS, count, drive)
            _push(state.drive_line, state.span, count, drive)
        smooth = _filter(state.phases[phase * state.span :], state.drive_line, state.span, count)
        speaker[n] = _toward(0.0, smooth, state.limit)


@kernel
def hear(state: Any, error: Samples) -> None:
    """Takes the error microphone's frames for the same block, and publishes them to the learner."""
    for n in range(len(error)):
        _capture(state, state.error, np.float64(error[n]), ERROR, ERROR_PEAK)
    store(state.counters, WRITTEN, (state.error.frames + state.factor - 1) // state.factor)


def _callback(inputs: Any, outputs: Any, frames: int, _time: Any, flags: int, block: Any) -> int:
    state = numba.carray(block, 1)[0]
    shape = np.intp(frames), state.outputs
    played = numba.carray(outputs, shape)
    played[:] = 0.0
    if flags & _DROPOUT_FLAGS:
        store(state.counters, DROPOUTS, load(state.counters, DROPOUTS) + 1)
    heard = numba.carray(inputs, (shape[0], state.inputs))
    if heard.ctypes.data == 0:  # a host may have no input to give after a dropout
        return 0
    respond(state, heard[:, state.reference_input], played[:, state.speaker_output])
    hear(state, heard[:, state.error_input])
    return 0  # paContinue


@cache
def callback() -> Any:
    """A PaStreamCallback for interleaved float32 frames. Its user data is the address of a STATE."""
    frames, block = types.CPointer(types.float32), types.CPointer(numba.from_dtype(STATE))
    signature = types.intc(frames, frames, types.ulong, types.voidptr, types.ulong, block)
    return cached(partial(numba.cfunc, signature), _callback)
