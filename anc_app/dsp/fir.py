"""FIR filters, for whole signals and for streams."""

from functools import cache

import numpy as np
import scipy
from scipy import fft

from anc_app.numerics import Samples, kernel

SINC_REACH = 12  # samples to each side, which is exact to −60 dB up to 0.4 of the rate
_FRACTIONS = 256  # of a sample, at which the sinc is tabulated
_DIRECT_UP_TO = 400_000  # multiplications a block; FFTs are faster beyond
_COMPILED_UP_TO = 1_500_000


def apply_fir(taps: Samples, samples: Samples) -> Samples:
    """The filter's output from rest, as long as its input. The axes before the last are broadcast."""
    if not (taps.size and samples.size):
        return np.zeros((*np.broadcast_shapes(taps.shape[:-1], samples.shape[:-1]), samples.shape[-1]))
    axes = max(taps.ndim, samples.ndim)
    both = (each[(None,) * (axes - each.ndim)] for each in (samples, taps))
    return scipy.signal.oaconvolve(*both, axes=-1)[..., : samples.shape[-1]]


def apply_paths(paths: Samples, signals: Samples) -> Samples:
    """From (input, sample) to (output, sample), by paths of (output, input, tap)."""
    return np.reshape([apply_fir(row, signals).sum(axis=0) for row in paths], (len(paths), signals.shape[-1]))


def chained(second: Samples, first: Samples) -> Samples:
    """The paths through `first` and then `second`. Each is (output, input, tap)."""
    return scipy.signal.fftconvolve(second[:, :, None], first[None], axes=-1).sum(axis=1)


def filtered_references(secondary: Samples, reference: Samples) -> Samples:
    """Each reference through each path, as (error microphone, filter, sample). The speaker counts first."""
    return apply_fir(secondary[:, :, None], reference).reshape(len(secondary), -1, reference.shape[-1])


def outputs_of(weights: Samples, inputs: Samples) -> Samples:
    """(output, sample), from weights of (input, tap) and inputs of (output, input, sample).

    The inputs begin `taps - 1` samples before the outputs.
    """
    count = inputs.shape[-1] - weights.shape[-1] + 1
    if count * weights.shape[-1] > _COMPILED_UP_TO:
        size = fft.next_fast_len(inputs.shape[-1], real=True)  # scipy.signal is too slow to import for this
        spectra = np.sum(fft.rfft(weights, size) * fft.rfft(inputs, size), axis=1)
        return fft.irfft(spectra, size)[:, inputs.shape[-1] - count : inputs.shape[-1]]
    outputs = np.empty((len(inputs), count))
    _filter(np.ascontiguousarray(weights[:, ::-1]), np.ascontiguousarray(inputs), outputs)
    return outputs


@kernel
def _filter(oldest_first: Samples, inputs: Samples, outputs: Samples) -> None:
    for output in range(len(outputs)):
        for n in range(outputs.shape[1]):
            total = 0.0
            for channel in range(len(oldest_first)):
                taps, samples = oldest_first[channel], inputs[output, channel, n:]
                for i in range(len(taps)):
                    total += taps[i] * samples[i]
            outputs[output, n] = total


class FirFilter:
    """Filters a stream by an impulse response, in blocks of any size and with no delay."""

    def __init__(self, path: Samples) -> None:
        self._path = path
        self._ringing: Samples = np.zeros(len(path) - 1)
        self._size = 0
        self._spectrum = np.zeros(0, complex)

    def retune(self, path: Samples) -> None:
        """What went into the old path rings out through it."""
        self._path = np.pad(path, (0, max(0, len(self._path) - len(path))))
        self._ringing, self._size = np.pad(self._ringing, (0, len(self._path) - 1 - len(self._ringing))), 0

    def process(self, block: Samples) -> Samples:
        length = len(block) + len(self._ringing)
        if len(block) * len(self._path) <= _DIRECT_UP_TO:
            whole = np.convolve(block, self._path)
        else:
            if length > self._size:
                self._size = fft.next_fast_len(length, real=True)
                self._spectrum = fft.rfft(self._path, self._size)
            whole = fft.irfft(fft.rfft(block, self._size) * self._spectrum, self._size)[:length]
        whole[: len(self._ringing)] += self._ringing
        self._ringing = whole[len(block) :]
        return whole[: len(block)]


class FirMatrix:
    """Filters streams of (input, sample) into (output, sample), by paths of (output, input, tap)."""

    def __init__(self, paths: Samples) -> None:
        self._rows = [[FirFilter(path) for path in row] for row in paths]

    def retune(self, paths: Samples) -> None:
        for filters, row in zip(self._rows, paths, strict=True):
            for each, path in zip(filters, row, strict=True):
                each.retune(path)

    def process(self, block: Samples) -> Samples:
        outputs = np.zeros((len(self._rows), block.shape[1]))
        for output, row in zip(outputs, self._rows, strict=True):
            for path, samples in zip(row, block, strict=True):
                output += path.process(samples)
        return outputs


def interpolated(samples: Samples, places: Samples) -> Samples:
    """The signal between its samples, by a windowed sinc. It is zero beyond both ends."""
    result = np.empty(len(places))
    _interpolate(np.ascontiguousarray(samples), places, _sinc_table(), result)
    return result


@cache
def _sinc_table() -> Samples:
    """(fraction of a sample, tap)"""
    apart = np.linspace(0, 1, _FRACTIONS + 1)[:, None] - np.arange(1 - SINC_REACH, SINC_REACH + 1)
    return np.sinc(apart) * np.cos(np.pi * apart / (2 * SINC_REACH)) ** 2


@kernel
def _interpolate(samples: Samples, places: Samples, table: Samples, result: Samples) -> None:
    for n in range(len(places)):
        row, share = divmod(places[n] * _FRACTIONS, 1.0)
        whole, fraction = divmod(int(row), _FRACTIONS)
        first, total = whole + 1 - SINC_REACH, 0.0
        for tap in range(max(0, -first), min(2 * SINC_REACH, len(samples) - first)):
            below, above = table[fraction, tap], table[fraction + 1, tap]
            total += (below + share * (above - below)) * samples[first + tap]
        result[n] = total
