"""Endless noises for the simulator, in blocks. The level is the simulator's to set."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy import signal, stats

from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.storage.audio import AudioFile
from anc_app.storage.selectors import Selector

Noise = Iterator[Samples]
_BLOCK_S = 0.25
_LONGEST_FILE_S = 120
_BANG_DECAY_S = 0.02


def fan(rate_hz: int, rng: np.random.Generator) -> Noise:
    """Seven blades at a slightly wandering 1450 rpm, in the rush of the air."""
    blade_hz = 7 * 1450 / 60
    for t, rush in zip(_times(rate_hz), _band(rate_hz, 90, 900, rng.standard_normal), strict=True):
        phase = 2 * np.pi * blade_hz * t + 4 * np.sin(2 * np.pi * 0.11 * t)
        yield rush + sum(level * np.sin(k * phase + k) for k, level in enumerate((1.2, 0.7, 0.4, 0.2), 1))


def hum(rate_hz: int, rng: np.random.Generator) -> Noise:
    """A transformer on 50 Hz mains: 100 Hz and its harmonics."""
    phases = rng.uniform(0, 2 * np.pi, 6)
    for t in _times(rate_hz):
        yield np.sum([np.sin(2 * np.pi * 100 * k * t + phase) / k for k, phase in enumerate(phases, 1)], 0)


def broadband(rate_hz: int, rng: np.random.Generator) -> Noise:
    """Gaussian noise from 100 to 1200 Hz."""
    return _band(rate_hz, 100, 1200, rng.standard_normal)


def impulsive(rate_hz: int, rng: np.random.Generator) -> Noise:
    """The same band, from symmetric α-stable noise with α = 1.7."""
    return _band(rate_hz, 100, 1200, lambda n: stats.levy_stable.rvs(1.7, 0, size=n, random_state=rng))


def bang(rate_hz: int, rng: np.random.Generator) -> Samples:
    """A door that slams, with a peak of one. Unlike the others, it ends."""
    burst = next(_band(rate_hz, 80, 1500, rng.standard_normal))
    burst *= np.exp(-np.arange(len(burst)) / (_BANG_DECAY_S * rate_hz))
    return burst / np.abs(burst).max()


def recorded(selector: Selector, rate_hz: int) -> Noise:
    """The first two minutes of one channel of a file, over and over."""
    audio = AudioFile.open(selector.file)
    channel = audio.channel(selector)
    blocks, frames = [], 0
    for block in audio.blocks([channel]):
        blocks.append(block[0])
        frames += block.shape[1]
        if frames >= _LONGEST_FILE_S * audio.rate_hz:
            break
    samples = np.concatenate([np.zeros(0), *blocks])[: _LONGEST_FILE_S * audio.rate_hz]
    if not len(samples) or np.ptp(samples) == 0:
        raise InputError(f"{audio.path} is silent in channel {channel + 1}. Give a recording of a noise.")
    samples = signal.resample_poly(samples - samples.mean(), rate_hz, audio.rate_hz)
    return itertools.cycle(np.array_split(samples, math.ceil(len(samples) / (_BLOCK_S * rate_hz))))


def _times(rate_hz: int) -> Iterator[Samples]:
    size = round(_BLOCK_S * rate_hz)
    return (np.arange(start, start + size) / rate_hz for start in itertools.count(0, size))


def _band(rate_hz: int, low_hz: float, high_hz: float, draw: Callable[[int], Samples]) -> Noise:
    """White noise through a band-pass that keeps its power."""
    sections = signal.butter(3, [low_hz, high_hz], "bandpass", fs=rate_hz, output="sos")
    gain, state = math.sqrt(rate_hz / 2 / (high_hz - low_hz)), np.zeros((len(sections), 2))
    while True:
        block, state = signal.sosfilt(sections, draw(round(_BLOCK_S * rate_hz)), zi=state)
        yield gain * block
