"""The noise of a simulated rig, as its microphones hear it with the speakers off."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import FirMatrix, apply_paths
from anc_app.errors import InputError
from anc_app.numerics import TINY_POWER, Samples, power
from anc_app.rigs.offline import Reblocker
from anc_app.rigs.simulator import acoustics, noises
from anc_app.rigs.simulator.crossfade import Crossfade
from anc_app.rigs.simulator.geometry import Geometry
from anc_app.rigs.simulator.scenario import NOISES, Scenario
from anc_app.rigs.wiring import listed
from anc_app.storage.selectors import Selector

_NOISE_RMS = 0.03  # at the mean microphone of each kind
_HISS_RMS = 5e-5
_BANG_PEAK = 0.5
_LEVEL_CHECK_S = 5
CHANGE_S = 0.3  # to switch the noise, or to move
KEPT_S = 1.6
_DETUNED, _LATER_S = 0.93, 1.7  # each further source plays so much lower, and is so much further on


class Scene:
    """The microphones' gains are set as a user would set them, from the first seconds of the first noise."""

    def __init__(self, scenario: Scenario, geometry: Geometry) -> None:
        self._geometry = geometry
        paths = geometry.to_reference(0), geometry.to_listener(0, 0.0)
        self._references, sources, _ = paths[0].shape
        every, wanted = range(1, self._references + 1), scenario.reference_channel
        if wanted is not None and not (set(wanted) <= set(every) and len(set(wanted)) == len(wanted)):
            raise InputError(
                f"--reference-channel is {listed(wanted)}. Give none, or some of: {listed(every)}."
            )
        self.kept = [each - 1 for each in (every if wanted is None else wanted)]  # of the references
        # Apart from each other, and from the probe, which takes the seed as it is.
        first, self._hiss_rng, self._bang_rng, *more = np.random.default_rng(scenario.seed).spawn(2 + sources)
        self._noise_rngs = first, *more
        self.noises = tuple(dict.fromkeys([scenario.noise, *NOISES]))
        take, opening = self._sources(scenario.noise)
        self.gains = np.array([_gain(apply_paths(each, opening)) for each in paths])
        change = round(CHANGE_S * geometry.rate_hz)
        self._noise = Crossfade(take, change)
        self._paths = [Crossfade(FirMatrix(each).process, change) for each in paths]
        self.place, self.moved_m = 0, 0.0
        self.emitted = DelayLine(round(KEPT_S * geometry.rate_hz), (sources,))  # lately, by the sources
        self._bangs: Samples = np.zeros(0)

    def microphones(self, frames: int) -> Samples:
        self.emitted.add(noise := self._noise(frames))
        heard = np.vstack([gain * paths(noise) for gain, paths in zip(self.gains, self._paths, strict=True)])
        banging, self._bangs = self._bangs[:frames], self._bangs[frames:]
        heard[self._references :, : len(banging)] += banging
        heard = np.vstack([heard[self.kept], heard[self._references :]])
        return heard + _HISS_RMS * self._hiss_rng.standard_normal((frames, len(heard))).T

    def change_noise(self, name: str) -> None:
        self._noise.switch(self._sources(name)[0])

    def move_source(self) -> None:
        self.place = (self.place + 1) % acoustics.PLACES
        self._paths[0].switch(FirMatrix(self._geometry.to_reference(self.place)).process)
        self.move_listener(self.moved_m)

    def move_listener(self, moved_m: float) -> None:
        self.moved_m = moved_m
        self._paths[1].switch(FirMatrix(self._geometry.to_listener(self.place, moved_m)).process)

    def bang(self) -> None:
        """By the listener, so the reference gives no warning of it."""
        earlier, self._bangs = self._bangs, _BANG_PEAK * noises.bang(self._geometry.rate_hz, self._bang_rng)
        self._bangs[: len(earlier)] += earlier

    def _sources(self, name: str) -> tuple[Callable[[int], Samples], Samples]:
        """What gives the next frames of them all, and their first few seconds."""
        sources, openings = zip(*(self._source(name, k) for k in range(len(self._noise_rngs))), strict=True)
        return lambda frames: np.array([each.take(frames) for each in sources]), np.array(openings)

    def _source(self, name: str, number: int) -> tuple[Reblocker, Samples]:
        rate_hz = self._geometry.rate_hz
        own_hz = round(rate_hz / _DETUNED**number)
        if name in NOISES:
            source = Reblocker(getattr(noises, name)(own_hz, self._noise_rngs[number]))
        else:
            source = Reblocker(noises.recorded(Selector.parse(name), own_hz))
        source.take(round(number * _LATER_S * rate_hz))
        opening = source.take(_LEVEL_CHECK_S * rate_hz)
        gain = _gain(opening)
        blocks = itertools.chain([opening], (source.take(rate_hz) for _ in itertools.count()))
        return Reblocker(gain * block for block in blocks), gain * opening


def _gain(heard: Samples) -> float:
    return _NOISE_RMS / math.sqrt(max(power(heard), TINY_POWER))
