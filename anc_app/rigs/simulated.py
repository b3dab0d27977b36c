"""A simulated rig: a noise, its paths and the speaker's, the card, and the microphones' hiss."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from scipy import fft

from anc_app.dsp.fir import FirFilter, apply_fir
from anc_app.engine.commands import (
    OF_SCENE,
    Bang,
    ChangeNoise,
    Command,
    MoveListener,
    MoveSource,
    Slip,
    TurnAmplifier,
)
from anc_app.engine.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from anc_app.errors import InputError
from anc_app.numerics import TINY_POWER, Samples, only, power
from anc_app.rigs import acoustics, noises
from anc_app.rigs.crossfade import Crossfade
from anc_app.rigs.geometry import FromFiles, Geometry, Ideal, Physical
from anc_app.rigs.offline import Feedback, OfflineRig, Reblocker
from anc_app.rigs.output_chain import OutputChain
from anc_app.rigs.scenario import DEFAULT_RATE_HZ, NOISES, RIGS, Scenario
from anc_app.storage.audio import AudioFile
from anc_app.storage.paths.reader import Fallback, Response, read_path, read_rig
from anc_app.storage.selectors import Selector

_NOISE_RMS = 0.03  # at each microphone
_HISS_RMS = 5e-5
_BANG_PEAK = 0.5
_SPEAKER_PEAK_GAIN = 3.0
_LEVEL_CHECK_S = 5
_CHANGE_S = 0.3  # to switch the noise, or to move
_FIXED_LATENCY_S = 0.001  # so much of it never slips, which lets the feedback's loop be closed in blocks


class Scene:
    """What both microphones hear with the speaker off.

    Their gains are set as a user would set them, from the first few seconds of the first noise.
    """

    def __init__(self, scenario: Scenario, geometry: Geometry) -> None:
        self._geometry = geometry
        # Apart from each other, and from the probe, which takes the seed as it is.
        self._noise_rng, self._hiss_rng, self._bang_rng = np.random.default_rng(scenario.seed).spawn(3)
        self.noises = tuple(dict.fromkeys([scenario.noise, *NOISES]))
        source, opening = self._source(scenario.noise)
        paths = geometry.to_reference(0), geometry.to_listener(0, 0.0)
        self.gains = np.array([_gain(apply_fir(path, opening)) for path in paths])
        change = round(_CHANGE_S * geometry.rate_hz)
        self._noise = Crossfade(source.take, change)
        self._paths = [Crossfade(FirFilter(path).process, change) for path in paths]
        self._place, self._moved_m = 0, 0.0
        self._bangs: Samples = np.zeros(0)

    def microphones(self, frames: int) -> Samples:
        noise = self._noise(frames)
        heard = self.gains[:, None] * [path(noise) for path in self._paths]
        banging, self._bangs = self._bangs[:frames], self._bangs[frames:]
        heard[1, : len(banging)] += banging
        return heard + _HISS_RMS * self._hiss_rng.standard_normal((frames, 2)).T

    def change_noise(self, name: str) -> None:
        self._noise.switch(self._source(name)[0].take)

    def move_source(self) -> None:
        self._place = (self._place + 1) % acoustics.PLACES
        self._paths[0].switch(FirFilter(self._geometry.to_reference(self._place)).process)
        self.move_listener(self._moved_m)

    def move_listener(self, moved_m: float) -> None:
        self._moved_m = moved_m
        self._paths[1].switch(FirFilter(self._geometry.to_listener(self._place, moved_m)).process)

    def bang(self) -> None:
        """By the listener, so the reference gives no warning of it."""
        earlier, self._bangs = self._bangs, _BANG_PEAK * noises.bang(self._geometry.rate_hz, self._bang_rng)
        self._bangs[: len(earlier)] += earlier

    def _source(self, name: str) -> tuple[Reblocker, Samples]:
        """A noise at the reference's level, and its first few seconds."""
        rate_hz = self._geometry.rate_hz
        if name in NOISES:
            source = Reblocker(getattr(noises, name)(rate_hz, self._noise_rng))
        else:
            source = Reblocker(noises.recorded(Selector.parse(name), rate_hz))
        opening = source.take(_LEVEL_CHECK_S * rate_hz)
        gain = _gain(opening)
        blocks = itertools.chain([opening], (source.take(rate_hz) for _ in itertools.count()))
        return Reblocker(gain * block for block in blocks), gain * opening


def _gain(heard: Samples) -> float:
    return _NOISE_RMS / math.sqrt(max(power(heard), TINY_POWER))


class SimulatedRig(OfflineRig):
    """Commands change it while it plays. `secondary` and `feedback_paths` are as at the start."""

    commands = OF_SCENE

    def __init__(
        self, scenario: Scenario, geometry: Geometry, measured: dict[str, Response] | None = None
    ) -> None:
        rate_hz, path = geometry.rate_hz, geometry.secondary(0.0)
        self.scene, self._geometry = Scene(scenario, geometry), geometry
        self.measured = measured or {}  # the paths as their files hold them
        latency = round(scenario.round_trip_ms * rate_hz / 1000)
        self._fixed = min(latency, round(_FIXED_LATENCY_S * rate_hz))
        self._gain = _SPEAKER_PEAK_GAIN / np.abs(fft.rfft(path, 4 * len(path))).max()
        super().__init__(rate_hz, self.scene.microphones, np.pad(self._gain * path, (latency, 0))[None, None])

        self.full_scale = 1.0
        # One for the way to each microphone, since the two are worked out in different blocks.
        self._chains = [
            OutputChain(rate_hz, latency - self._fixed, scenario.drift_ppm, scenario.saturation)
            for _ in range(2)
        ]
        self._air = Crossfade(self._to_listener(path), round(_CHANGE_S * rate_hz))
        self.through_speaker = lambda drive: self._air(only(self._chains[0].process(drive)))[None]
        if (feedback := geometry.feedback()) is not None:
            feedback = feedback * self._gain * self.scene.gains[0] / self.scene.gains[1]
            self.feedback_paths = np.pad(feedback, (latency, 0))[None, None]
            self.feedback = Feedback(
                np.pad(feedback, (self._fixed, 0))[None, None], rate_hz, self._chains[1].process
            )

    def check(self, command: Command) -> None:
        if isinstance(command, ChangeNoise) and command.noise not in self.scene.noises:
            raise InputError(
                f"There is no noise called {command.noise}. Give one of: {', '.join(self.scene.noises)}."
            )

    def obey(self, command: Command) -> None:
        match command:
            case ChangeNoise(noise):
                self.scene.change_noise(noise)
            case MoveSource():
                self.scene.move_source()
            case Bang():
                self.scene.bang()
            case MoveListener(centimetres):
                self.scene.move_listener(centimetres / 100)
                self._air.switch(self._to_listener(self._geometry.secondary(centimetres / 100)))
            case TurnAmplifier(gain_db):
                for chain in self._chains:
                    chain.turn(gain_db)
            case Slip(milliseconds):
                for chain in self._chains:
                    chain.slip(milliseconds)

    def _to_listener(self, path: Samples) -> Callable[[Samples], Samples]:
        return FirFilter(np.pad(self._gain * path, (self._fixed, 0))).process


def simulated_rig(scenario: Scenario) -> SimulatedRig:
    if measured := measured_paths(scenario):
        rate_hz = scenario.rate_hz or min(
            max(round(measured["primary"].rate_hz), LOWEST_RATE_HZ), HIGHEST_RATE_HZ
        )
        return SimulatedRig(scenario, FromFiles(measured, rate_hz), measured)
    kind = Ideal if scenario.ideal else Physical
    return SimulatedRig(
        scenario, kind(acoustics.LAYOUTS[scenario.rig or RIGS[0]], scenario.rate_hz or DEFAULT_RATE_HZ)
    )


def measured_paths(scenario: Scenario) -> dict[str, Response]:
    if not scenario.is_measured:
        return {}
    audio_hz, noise = scenario.rate_hz, scenario.noise_file
    if audio_hz is None and noise is not None:
        audio_hz = AudioFile.open(noise.file).rate_hz
    fallback = Fallback(scenario.path_rate_hz, audio_hz)
    paths = read_rig(scenario.paths, scenario.primary, scenario.secondary, fallback)
    if scenario.feedback is not None:
        paths["feedback"] = read_path(scenario.feedback, "feedback", fallback)
    return {role: path for role, path in paths.items() if not (scenario.ideal and role == "feedback")}
