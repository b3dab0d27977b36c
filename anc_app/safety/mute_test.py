"""Turns the speaker off for a moment. Only the microphones can show that it was to blame."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.rates import HOP_S
from anc_app.dsp.spectra import GRID, density
from anc_app.numerics import TINY_POWER, Samples, power, ratio_db
from anc_app.realtime.signals import Signals
from anc_app.safety.baseline import Levels, Stretch
from anc_app.safety.divergence import HELPS

_CLEAR_DB = 1.5  # a difference of two short levels that is more than their scatter
_HOWL_DB = 6.0  # the error fell by this, and the reference by half as much
_MODEL_RIGHT_DB = 4.0  # the estimated disturbance was this near to what is then heard
_IN_STEP = 0.7  # a squared correlation
_BANDS_AN_OCTAVE, _NARROWEST_HZ = 2, 50.0  # a tenth of a second resolves no finer
_WORSE, _MATTERS = 2.0, 0.02  # a band was harmed by this factor, and had this share of the error


class Fault(Enum):
    WEIGHTS = auto()  # they do harm, as the model agrees: the noise has moved, or the speaker repeats a voice
    MODEL = auto()
    HOWL = auto()  # through the reference microphone
    FUTILE = auto()  # the speaker is not heard


class Finding(NamedTuple):
    fault: Fault
    excess_db: float  # how much louder it was with the speaker on
    harmed: Samples  # by frequency, on `spectra.GRID`: one where it was louder, and else zero
    noise: Samples  # the density with the speaker off
    louder_by: float  # the speaker than its model, if that alone explains the error; and else one
    fed_back: bool = False  # the references fell silent with the speaker too


class Pause:
    """Waits until the speaker has been off for a while, and then listens."""

    def __init__(self, silent_s: float, listening_s: float, heard: Stretch) -> None:
        self._wanted, self._silent = math.ceil(silent_s / HOP_S), 0
        self._left, self.heard = round(listening_s / HOP_S), heard

    def is_over(self, hop: Signals, estimates: Estimates) -> bool:
        if self._silent < self._wanted:  # it is the ring that tells, not the parameters
            self._silent = 0 if hop.drive.any() else self._silent + 1
            return False
        self.heard.add(hop.error, estimates)
        self._left -= 1
        return self._left <= 0


def concluded(
    levels: Levels, on: Samples, off: Stretch, rate_hz: float, *, was_futile: bool
) -> Finding | None:
    """None if turning the speaker off did not help.

    `levels` are of the moment before, as is `on`: the error microphone and the model's anti-noise.
    """
    error, reference = off.powers
    fell_db, reference_fell_db = ratio_db(levels.error, error), ratio_db(levels.reference, reference)
    excess_db, fed_back = fell_db - reference_fell_db, reference_fell_db > _HOWL_DB / 2
    missed_db = ratio_db(levels.disturbance, error) - reference_fell_db
    if was_futile:
        fault = Fault.FUTILE if excess_db > -_CLEAR_DB else None
    elif excess_db > _CLEAR_DB and levels.error > levels.disturbance and abs(missed_db) < _MODEL_RIGHT_DB:
        fault = Fault.WEIGHTS
    elif fell_db > _HOWL_DB and fed_back and levels.anti_noise > HELPS * levels.error:
        fault, excess_db, reference_fell_db = Fault.HOWL, fell_db, 0.0
    else:
        fault = Fault.MODEL if excess_db > _CLEAR_DB else None
    if fault is None:
        return None
    during, after = (density(each).mean(axis=0) for each in (on[0], np.hstack(off.errors)))
    harmed = harmed_bands(during, after * 10 ** (reference_fell_db / 10), rate_hz)
    return Finding(fault, excess_db, harmed, after, _louder_by(*on), fed_back)


def harmed_bands(during: Samples, otherwise: Samples, rate_hz: float) -> Samples:
    """One where the first density is clearly the louder, and else zero."""
    hz = np.fft.rfftfreq(GRID, 1 / rate_hz)
    bands = (_BANDS_AN_OCTAVE * np.log2(1 + hz / (_BANDS_AN_OCTAVE * _NARROWEST_HZ))).astype(int)
    loud, calm = np.bincount(bands, during), np.bincount(bands, otherwise)
    return ((loud > _WORSE * calm) & (loud > _MATTERS * loud.sum()))[bands].astype(float)


def _louder_by(error: Samples, anti_noise: Samples) -> float:
    """Where the model's anti-noise would just cancel the noise, the error is what the speaker adds to it."""
    added = float(np.mean(error * anti_noise)) / (power(anti_noise) + TINY_POWER)
    return abs(1 + added) if power(added * anti_noise) > _IN_STEP * power(error) else 1.0
