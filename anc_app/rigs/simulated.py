"""A simulated rig: a noise, two paths, the card's latency and the microphones' hiss."""

import itertools
import math

import numpy as np
from scipy import fft, signal

from anc_app.analysis.report import SOUND_M_PER_S
from anc_app.dsp.fir import FirFilter
from anc_app.engine.commands import OF_SCENE, ChangeNoise, Command, MoveSource
from anc_app.engine.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from anc_app.errors import InputError
from anc_app.numerics import TINY_POWER, Samples, power
from anc_app.rigs import acoustics, noises
from anc_app.rigs.acoustics import RigPaths
from anc_app.rigs.crossfade import Crossfade
from anc_app.rigs.offline import OfflineRig, Reblocker
from anc_app.rigs.scenario import DEFAULT_LATENCY_MS, DEFAULT_RATE_HZ, NOISES, RIGS, Scenario
from anc_app.storage.audio import AudioFile
from anc_app.storage.paths.reader import Fallback, Response, read_rig
from anc_app.storage.selectors import Selector

_NOISE_RMS = 0.03  # at each microphone
_HISS_RMS = 5e-5
_BANG_PEAK = 0.5
_SPEAKER_PEAK_GAIN = 3.0
_LEVEL_CHECK_S = 5
_CHANGE_S = 0.3  # to switch the noise, or to move its source
_STEP_BACK_M = 0.25  # a measured rig has one place for the source, so the others are further away


class Scene:
    """What both microphones hear with the speaker off. Commands change it while it plays.

    Their gains are set as a user would set them, from the first few seconds of the first noise.
    """

    commands = OF_SCENE

    def __init__(self, scenario: Scenario, paths: RigPaths) -> None:
        self._scenario, self._paths = scenario, paths
        # Apart from each other, and from the probe, which takes the seed as it is.
        self._noise_rng, self._hiss_rng, self._bang_rng = np.random.default_rng(scenario.seed).spawn(3)
        self.noises = tuple(dict.fromkeys([scenario.noise, *NOISES]))
        source, opening = self._source(scenario.noise)
        heard = signal.oaconvolve(opening, paths.primary)[: len(opening)]
        self._error_gain = _NOISE_RMS / math.sqrt(max(power(heard), TINY_POWER))
        change = round(_CHANGE_S * paths.rate_hz)
        self._noise = Crossfade(source.take, change)
        self._primary = Crossfade(FirFilter(paths.primary).process, change)
        self._place = 0
        self._bangs: Samples = np.zeros(0)

    def microphones(self, frames: int) -> Samples:
        noise = self._noise(frames)
        heard = np.array([noise, self._error_gain * self._primary(noise)])
        banging, self._bangs = self._bangs[:frames], self._bangs[frames:]
        heard[1, : len(banging)] += banging
        return heard + _HISS_RMS * self._hiss_rng.standard_normal((frames, 2)).T

    def check(self, command: Command) -> None:
        if isinstance(command, ChangeNoise) and command.noise not in self.noises:
            raise InputError(
                f"There is no noise called {command.noise}. Give one of: {', '.join(self.noises)}."
            )

    def obey(self, command: Command) -> None:
        """Carries out one of its commands, on the thread that plays the scene."""
        if isinstance(command, ChangeNoise):
            self._noise.switch(self._source(command.noise)[0].take)
        elif isinstance(command, MoveSource):
            self._place = (self._place + 1) % acoustics.PLACES
            self._primary.switch(FirFilter(self._moved_primary()).process)
        else:  # by the listener, so the reference gives no warning of it
            earlier, self._bangs = self._bangs, _BANG_PEAK * noises.bang(self._paths.rate_hz, self._bang_rng)
            self._bangs[: len(earlier)] += earlier

    def _source(self, name: str) -> tuple[Reblocker, Samples]:
        """A noise at the reference's level, and its first few seconds."""
        rate_hz = self._paths.rate_hz
        if name in NOISES:
            source = Reblocker(getattr(noises, name)(rate_hz, self._noise_rng))
        else:
            source = Reblocker(noises.recorded(Selector.parse(name), rate_hz))
        opening = source.take(_LEVEL_CHECK_S * rate_hz)
        gain = _NOISE_RMS / math.sqrt(max(power(opening), TINY_POWER))
        blocks = itertools.chain([opening], (source.take(rate_hz) for _ in itertools.count()))
        return Reblocker(gain * block for block in blocks), gain * opening

    def _moved_primary(self) -> Samples:
        rate_hz = self._paths.rate_hz
        if not self._scenario.is_measured:
            return getattr(acoustics, self._scenario.rig or RIGS[0])(rate_hz, self._place).primary
        later = round(self._place * _STEP_BACK_M / SOUND_M_PER_S * rate_hz)
        return np.pad(self._paths.primary, (later, 0))


class SimulatedRig(OfflineRig):
    def __init__(self, rate_hz: int, scene: Scene, secondary: Samples, measured: dict[str, Response]) -> None:
        super().__init__(rate_hz, scene.microphones, secondary)
        self.scene = scene
        self.measured = measured  # the paths as their files hold them; none for a built-in rig


def simulated_rig(scenario: Scenario) -> SimulatedRig:
    measured = measured_paths(scenario)
    paths = _paths(scenario, measured)
    latency_ms = scenario.latency_ms
    if latency_ms is None:  # measured paths come with the latency of the rig that measured them
        latency_ms = 0.0 if measured else DEFAULT_LATENCY_MS
    loudest = np.abs(fft.rfft(paths.secondary, 4 * len(paths.secondary))).max()
    latency = round(latency_ms * paths.rate_hz / 1000)
    secondary = np.pad(paths.secondary * _SPEAKER_PEAK_GAIN / loudest, (latency, 0))
    return SimulatedRig(paths.rate_hz, Scene(scenario, paths), secondary[None, None], measured)


def measured_paths(scenario: Scenario) -> dict[str, Response]:
    if not scenario.is_measured:
        return {}
    audio_hz, noise = scenario.rate_hz, scenario.noise_file
    if audio_hz is None and noise is not None:
        audio_hz = AudioFile.open(noise.file).rate_hz
    fallback = Fallback(scenario.path_rate_hz, audio_hz)
    return read_rig(scenario.paths, scenario.primary, scenario.secondary, fallback)


def _paths(scenario: Scenario, measured: dict[str, Response]) -> RigPaths:
    if not measured:
        return getattr(acoustics, scenario.rig or RIGS[0])(scenario.rate_hz or DEFAULT_RATE_HZ)
    primary, secondary = measured["primary"], measured["secondary"]
    rate_hz = scenario.rate_hz or min(max(round(primary.rate_hz), LOWEST_RATE_HZ), HIGHEST_RATE_HZ)
    return RigPaths(primary.at(rate_hz), secondary.at(rate_hz), rate_hz)
