"""The paths of the built-in rigs, modelled from physics.

In both, the reference microphone hears the source alone, as a directional one close to it would.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal

from anc_app.analysis.report import SOUND_M_PER_S
from anc_app.numerics import Samples

PLACES = 3  # where each rig's source can stand
_PATH_S = 0.25
Spectrum = NDArray[np.complexfloating[Any, Any]]


@dataclass(frozen=True)
class RigPaths:
    primary: Samples  # from the reference microphone to the error microphone
    secondary: Samples  # from the speaker to the error microphone, without the card's latency
    rate_hz: int


def duct(rate_hz: int, place: int = 0) -> RigPaths:
    """Plane waves in a lined duct, with a fan at one end and the other end open."""
    length_m, radius_m = 4.6, 0.075
    reference_m, speaker_m, error_m = (0.2, 0.45, 0.05)[place], 3.6, 4.1
    fan_reflection, lining_db_per_m = 0.2, 1.2

    def between(source_m: float, hz: Samples) -> Spectrum:
        wavenumber = 2 * np.pi * hz / SOUND_M_PER_S

        def travel(metres: float) -> Spectrum:
            return np.exp(-1j * wavenumber * metres - lining_db_per_m * metres * np.log(10) / 20)

        # The open end reflects, inverted, what it cannot radiate: the long waves.
        opening = -1 / (1 + 1j * wavenumber * radius_m)
        upstream = 1 + fan_reflection * travel(2 * source_m)
        downstream = 1 + opening * travel(2 * (length_m - error_m))
        round_trips = 1 - fan_reflection * opening * travel(2 * length_m)
        return travel(error_m - source_m) * upstream * downstream / round_trips

    return _rig(rate_hz, lambda hz: between(reference_m, hz), lambda hz: between(speaker_m, hz))


def room(rate_hz: int, place: int = 0) -> RigPaths:
    """Mirror images of the source in a small, well damped room, with the speaker by the listener."""
    size_m = np.array([4.6, 3.4, 2.5])
    source_m = np.array([[0.5, 0.9, 0.6], [0.4, 1.6, 0.6], [0.7, 0.4, 0.9]])[place]
    speaker_m, error_m = np.array([[3.45, 2.2, 1.2], [3.7, 2.3, 1.25]])
    wall_reflection, most_images = 0.5, 6

    def between(position_m: Samples, hz: Samples) -> Spectrum:
        orders = np.array(list(itertools.product(range(-most_images, most_images + 1), repeat=3)))
        orders = orders[np.abs(orders).sum(axis=1) <= most_images]
        images_m = orders * size_m + np.where(orders % 2, size_m - position_m, position_m)
        metres = np.linalg.norm(images_m - error_m, axis=1)
        gains = wall_reflection ** np.abs(orders).sum(axis=1) / metres
        total = np.zeros(len(hz), complex)
        for gain, distance in zip(gains, metres, strict=True):
            total += gain * np.exp(-2j * np.pi * hz * distance / SOUND_M_PER_S)
        return total

    return _rig(rate_hz, lambda hz: between(source_m, hz), lambda hz: between(speaker_m, hz))


def _rig(
    rate_hz: int, primary: Callable[[Samples], Spectrum], secondary: Callable[[Samples], Spectrum]
) -> RigPaths:
    size = 2 * round(_PATH_S * rate_hz)
    hz = fft.rfftfreq(size, 1 / rate_hz)
    # A gentle end to the band keeps a delay that falls between two samples from ringing.
    band_hz = min(0.3 * rate_hz, 5000)
    band = signal.freqs(*signal.butter(4, band_hz, analog=True), hz)[1]
    closed_box = signal.freqs(*signal.butter(2, 50, "highpass", analog=True), hz)[1]
    spectra = primary(hz) * band, secondary(hz) * band * closed_box
    first, second = (fft.irfft(spectrum, size)[: size // 2] for spectrum in spectra)
    return RigPaths(first, second, rate_hz)
