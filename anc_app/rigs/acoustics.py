"""The built-in rigs, modelled from physics. All the paths of a rig obey the same one."""

import itertools
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from anc_app.analysis.report import SOUND_M_PER_S
from anc_app.numerics import Samples

PLACES = 3  # where each rig's source can stand
_PATH_S = 0.25
Spectrum = NDArray[np.complexfloating[Any, Any]]
Point = tuple[float, ...]  # in metres: along a duct, or in three directions


class Space(Protocol):
    def between(self, source: Point, microphone: Point, hz: Samples) -> Spectrum: ...


@dataclass(frozen=True)
class Duct:
    """Plane waves in a lined duct, with a fan at 0 m and the other end open."""

    length_m: float = 4.6
    radius_m: float = 0.075
    fan_reflection: float = 0.2
    lining_db_per_m: float = 1.2

    def between(self, source: Point, microphone: Point, hz: Samples) -> Spectrum:
        wavenumber, (near_m, far_m) = 2 * np.pi * hz / SOUND_M_PER_S, sorted([*source, *microphone])

        def travel(metres: float) -> Spectrum:
            return np.exp(-1j * wavenumber * metres - self.lining_db_per_m * metres * np.log(10) / 20)

        # The open end reflects, inverted, what it cannot radiate: the long waves.
        opening = -1 / (1 + 1j * wavenumber * self.radius_m)
        upstream = 1 + self.fan_reflection * travel(2 * near_m)
        downstream = 1 + opening * travel(2 * (self.length_m - far_m))
        round_trips = 1 - self.fan_reflection * opening * travel(2 * self.length_m)
        return travel(far_m - near_m) * upstream * downstream / round_trips


@dataclass(frozen=True)
class Room:
    """Mirror images of the source in the walls of a small, well damped room."""

    size_m: Point = (4.6, 3.4, 2.5)
    wall_reflection: float = 0.5
    most_images: int = 6

    def between(self, source: Point, microphone: Point, hz: Samples) -> Spectrum:
        size_m, most = np.array(self.size_m), self.most_images
        orders = np.array(list(itertools.product(range(-most, most + 1), repeat=3)))
        orders = orders[np.abs(orders).sum(axis=1) <= most]
        images_m = orders * size_m + np.where(orders % 2, size_m - source, source)
        metres = np.linalg.norm(images_m - microphone, axis=1)
        gains = self.wall_reflection ** np.abs(orders).sum(axis=1) / metres
        total = np.zeros(len(hz), complex)
        for gain, distance in zip(gains, metres, strict=True):
            total += gain * np.exp(-2j * np.pi * hz * distance / SOUND_M_PER_S)
        return total


@dataclass(frozen=True)
class RigPaths:
    primary: Samples  # from the reference microphone to the error microphone
    secondary: Samples  # from the speaker to the error microphone, without the card's latency
    rate_hz: int


@dataclass(frozen=True)
class Layout:
    """Where things stand. A listener who moves goes along the first axis."""

    space: Space
    sources: tuple[Point, ...]  # one for each of the PLACES
    reference: Point
    speaker: Point
    listener: Point
    # The places of an ideal rig, whose reference is the source itself, as if by a directional microphone.
    ideal_sources: tuple[Point, ...] = ()

    def listener_at(self, moved_m: float) -> Point:
        return self.listener[0] + moved_m, *self.listener[1:]

    def path(self, source: Point, microphone: Point, rate_hz: int) -> Samples:
        size = 2 * round(_PATH_S * rate_hz)
        hz = fft.rfftfreq(size, 1 / rate_hz)
        # A gentle end to the band keeps a delay that falls between two samples from ringing.
        band = signal.freqs(*signal.butter(4, min(0.3 * rate_hz, 5000), analog=True), hz)[1]
        spectrum = self.space.between(source, microphone, hz) * band
        if source == self.speaker:  # a closed box
            spectrum *= signal.freqs(*signal.butter(2, 50, "highpass", analog=True), hz)[1]
        return fft.irfft(spectrum, size)[: size // 2]

    def feedback(self, rate_hz: int) -> Samples:
        """Exactly zero until the sound can be there, so that a simulation can close the loop in blocks."""
        path = self.path(self.speaker, self.reference, rate_hz)
        path[: int(np.linalg.norm(np.subtract(self.speaker, self.reference)) / SOUND_M_PER_S * rate_hz)] = 0
        return path

    def ideal(self, rate_hz: int, place: int = 0) -> RigPaths:
        source, listener = (self.ideal_sources or self.sources)[place], self.listener
        return RigPaths(
            self.path(source, listener, rate_hz), self.path(self.speaker, listener, rate_hz), rate_hz
        )


LAYOUTS = {
    "duct": Layout(Duct(), ((0.0,), (0.3,), (0.45,)), (0.2,), (3.6,), (4.1,), ((0.2,), (0.45,), (0.05,))),
    "room": Layout(
        Room(),
        sources=((0.5, 0.9, 0.6), (0.45, 1.15, 0.6), (0.6, 0.7, 0.8)),
        reference=(0.65, 0.97, 0.65),
        speaker=(3.45, 2.2, 1.2),
        listener=(3.7, 2.3, 1.25),
        ideal_sources=((0.5, 0.9, 0.6), (0.4, 1.6, 0.6), (0.7, 0.4, 0.9)),
    ),
    "desk": Layout(
        Room(),
        sources=((1.0, 0.6, 0.8), (1.0, 0.75, 0.85), (1.05, 0.45, 0.8)),
        reference=(1.12, 0.62, 0.82),
        speaker=(2.1, 0.8, 0.9),
        listener=(2.3, 1.1, 1.15),
    ),
}
duct, room = LAYOUTS["duct"].ideal, LAYOUTS["room"].ideal
