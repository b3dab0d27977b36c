"""A simulated rig: a noise, its paths and the speaker's, the card, and the microphones' hiss."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import fft

from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import FirMatrix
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
from anc_app.engine.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ, Settings
from anc_app.errors import InputError
from anc_app.numerics import Samples, padded, resized
from anc_app.realtime.channels import Channels, Mode, Sockets
from anc_app.rigs.air import Air, Feedback, lead_in
from anc_app.rigs.offline import OfflineRig
from anc_app.rigs.simulator import acoustics
from anc_app.rigs.simulator.crossfade import Crossfade
from anc_app.rigs.simulator.field import Field, survey
from anc_app.rigs.simulator.geometry import FromFiles, Geometry, Ideal, Physical
from anc_app.rigs.simulator.output_chain import OutputChain
from anc_app.rigs.simulator.scenario import DEFAULT_RATE_HZ, RIGS, Scenario
from anc_app.rigs.simulator.scene import CHANGE_S, KEPT_S, Scene
from anc_app.storage.audio import AudioFile
from anc_app.storage.paths.reader import Fallback, Response, read_paths, read_rig
from anc_app.storage.taps import check_shape

_SPEAKER_PEAK_GAIN = 3.0
_FIXED_LATENCY_S = 0.001  # so much of it never slips, which lets the feedback's loop be closed in blocks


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
        self._gain = _SPEAKER_PEAK_GAIN / np.abs(fft.rfft(path, 4 * path.shape[2])).max()
        super().__init__(rate_hz, self.scene.microphones, padded(self._gain * path, latency))
        self.sockets = Sockets.in_order(Channels(len(self.scene.kept), path.shape[1], len(path)))
        self._sounded = DelayLine(round(KEPT_S * rate_hz), (path.shape[1],))

        self.full_scale = 1.0
        # One for the way to each microphone, since the two are worked out in different blocks.
        self._chains = [
            OutputChain(
                rate_hz, latency - self._fixed, scenario.drift_ppm, scenario.saturation, path.shape[1]
            )
            for _ in range(2)
        ]
        self._early = self._fixed or min(lead_in(path), round(_FIXED_LATENCY_S * rate_hz))
        self._air = Crossfade(self._to_listener(path), round(CHANGE_S * rate_hz))
        self.air = Air(self._through_speakers, len(path), self._early)
        if self.scene.kept and (feedback := geometry.feedback()) is not None:
            feedback = feedback[self.scene.kept] * self._gain * self.scene.gains[0] / self.scene.gains[1]
            self.feedback_paths = padded(feedback, latency)
            self.feedback = Feedback(padded(feedback, self._fixed), rate_hz, self._chains[1].process)

    @property
    def is_in_a_room(self) -> bool:
        return isinstance(self._geometry, Physical) and isinstance(
            self._geometry.layout.space, acoustics.Room
        )

    def field(self) -> Field:
        """The sound around the listener, just before the closing fade. Only for a rig that `is_in_a_room`."""
        geometry, scene = self._geometry, self.scene
        assert isinstance(geometry, Physical)
        noise = scene.gains[1] * scene.emitted.samples
        anti_noise = resized(padded(self._gain * self._sounded.samples, self._fixed), noise.shape[1])
        sounds = np.vstack([noise, anti_noise])[:, : -round(CHANGE_S * self.rate_hz)]
        return survey(geometry.layout, geometry.sources(scene.place), scene.moved_m, sounds, self.rate_hz)

    def suited(self, settings: Settings) -> Settings:
        """Raises InputError for a mode that needs a latency which the rig lacks. `auto` then avoids those."""
        references = len(self.sockets.references)
        if (
            self.air.latency < 0.5 * _FIXED_LATENCY_S * self.rate_hz
            and references
            and settings.mode == Mode.AUTO
        ):
            return replace(settings, mode=Mode.FEEDFORWARD.value)
        self.allow_mode(settings.mode, references)
        return settings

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
        return FirMatrix(padded(self._gain * path, self._fixed)[..., self._early :]).process

    def _through_speakers(self, drive: Samples) -> Samples:
        self._sounded.add(sound := self._chains[0].process(drive))
        return self._air(sound)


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
    paths = read_rig(scenario.paths, scenario.primary, scenario.secondary, fallback, several=True)
    errors, references, _ = paths["primary"].shape
    if scenario.feedback is not None:
        paths["feedback"] = read_paths(scenario.feedback, "feedback", fallback, references)
    for role, microphones in (("secondary", errors), ("feedback", references)):
        if role in paths:
            check_shape(str(paths[role].source), paths[role].shape, microphones, paths["secondary"].shape[1])
    return {role: path for role, path in paths.items() if not (scenario.ideal and role == "feedback")}
