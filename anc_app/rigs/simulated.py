"""A simulated rig: a noise, two paths, the card's latency and the microphones' hiss."""

import itertools
from pathlib import Path

import numpy as np
from scipy import fft, signal

from anc_app.control.streams import Convolver
from anc_app.numerics import TINY_POWER, Samples, power
from anc_app.rigs import acoustics, noises
from anc_app.rigs.acoustics import RigPaths
from anc_app.rigs.noises import Noise
from anc_app.rigs.offline import OfflineRig, Reblocker
from anc_app.rigs.scenario import DEFAULT_LATENCY_MS, DEFAULT_RATE_HZ, NOISES, RIGS, Scenario
from anc_app.storage.audio import AudioFile
from anc_app.storage.paths import read_npz

_NOISE_RMS = 0.03  # at each microphone
_HISS_RMS = 5e-5
_SPEAKER_PEAK_GAIN = 3.0
_LEVEL_CHECK_S = 5


class Scene:
    """What both microphones hear with the speaker off.

    Their gains are set as a user would set them, from the first few seconds of the noise.
    """

    def __init__(self, noise: Noise, paths: RigPaths, rng: np.random.Generator) -> None:
        source = Reblocker(noise)
        opening = source.take(_LEVEL_CHECK_S * paths.rate_hz)
        levels = power(opening), power(signal.oaconvolve(opening, paths.primary)[: len(opening)])
        self._gains = _NOISE_RMS / np.sqrt(np.maximum(levels, TINY_POWER))[:, None]
        rest = (source.take(paths.rate_hz) for _ in itertools.count())
        self._source = Reblocker(itertools.chain([opening], rest))
        self._primary = Convolver(paths.primary)
        self._rng = rng

    def microphones(self, frames: int) -> Samples:
        noise = self._source.take(frames)
        heard = self._gains * np.array([noise, self._primary.process(noise)])
        return heard + _HISS_RMS * self._rng.standard_normal((frames, 2)).T


def simulated_rig(scenario: Scenario) -> OfflineRig:
    paths = _paths(scenario)
    # Apart from each other, and from the probe, which takes the seed as it is.
    noise_rng, hiss_rng = np.random.default_rng(scenario.seed).spawn(2)
    if scenario.noise in NOISES:
        noise = getattr(noises, scenario.noise)(paths.rate_hz, noise_rng)
    else:
        noise = noises.recorded(AudioFile.open(Path(scenario.noise)), paths.rate_hz)
    latency_ms = scenario.latency_ms
    if latency_ms is None:  # measured paths come with the latency of the rig that measured them
        latency_ms = DEFAULT_LATENCY_MS if scenario.paths is None else 0.0
    loudest = np.abs(fft.rfft(paths.secondary, 4 * len(paths.secondary))).max()
    latency = round(latency_ms * paths.rate_hz / 1000)
    secondary = np.pad(paths.secondary * _SPEAKER_PEAK_GAIN / loudest, (latency, 0))
    return OfflineRig(paths.rate_hz, Scene(noise, paths, hiss_rng).microphones, secondary)


def _paths(scenario: Scenario) -> RigPaths:
    if scenario.paths is None:
        return getattr(acoustics, scenario.rig or RIGS[0])(scenario.rate_hz or DEFAULT_RATE_HZ)
    primary, secondary = (read_npz(scenario.paths, name) for name in ("primary", "secondary"))
    rate_hz = scenario.rate_hz or primary.rate_hz
    return RigPaths(primary.at(rate_hz), secondary.at(rate_hz), rate_hz)
