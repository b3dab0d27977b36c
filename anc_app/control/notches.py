"""Gives up the narrow bands in which the filter has howled through the reference microphone.

What is left of the feedback closes a loop through the filter. It howls first where the filter's gain is
highest, which is where the speaker is weakest. A price on the drive in that band keeps the rest working.
"""

import numpy as np
import scipy

from anc_app.adaptive.rule import Rule, UpdateParameters
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.rates import Rates
from anc_app.numerics import TINY_POWER, Samples

_HEARD_S, _ON_S, _OFF_S, _SEGMENT_S = 1.5, 0.24, 0.14, 0.1
_FINER = 4  # points of the spectrum to each that a segment resolves
_STANDS_OUT = 10 ** (10 / 10)
_WIDTH_HZ, _PRICE = 12.0, 0.1  # the price is in the units of `effort`
_MOST = 4  # a feedback path that needs more is simply wrong


class Notches:
    def __init__(self, model_gain: float, rates: Rates, taps: int) -> None:
        self._price, self._rate_hz = _PRICE * model_gain, rates.control_hz
        self._reference, self._drive = (DelayLine(self._count(_HEARD_S)) for _ in range(2))
        self._bands: list[tuple[Samples, Samples, Samples]] = []  # each band-pass, and its state
        self._passed = DelayLine(taps - 1 + rates.hop)

    def __len__(self) -> int:
        return len(self._bands)

    def hear(self, reference: Samples, drive: Samples) -> None:
        self._reference.add(reference)
        self._drive.add(drive)
        total = np.zeros(len(reference))
        for numerator, denominator, state in self._bands:
            passed, state[:] = scipy.signal.lfilter(numerator, denominator, reference, zi=state)
            total += passed
        self._passed.add(total)

    def charge(self, rule: Rule, update: UpdateParameters) -> None:
        if self._bands:
            rule.penalise(self._passed.samples, update._replace(weight=self._price * update.weight))

    def add_howl(self) -> float | None:
        """After a mute test, notches the tone that left the reference with the drive. Returns its pitch."""
        howl_hz = self._howl_hz() if len(self) < _MOST else None
        if howl_hz is not None:
            numerator, denominator = scipy.signal.iirpeak(howl_hz, howl_hz / _WIDTH_HZ, self._rate_hz)
            self._bands.append((numerator, denominator, np.zeros(2)))
        return howl_hz

    def _howl_hz(self) -> float | None:
        heard, size = self._reference.samples, self._count(_SEGMENT_S)
        on = heard[: len(np.trim_zeros(self._drive.samples, "b"))][-self._count(_ON_S) :]
        if len(on) < size:
            return None
        (hz, with_drive), (_, without) = (
            scipy.signal.welch(each, self._rate_hz, nperseg=size, nfft=_FINER * size)
            for each in (on, heard[-self._count(_OFF_S) :])
        )
        around = scipy.ndimage.uniform_filter1d(without, 4 * _FINER + 1)
        tones = np.where(with_drive > _STANDS_OUT * around + TINY_POWER, with_drive, 0)[1:-1]
        return float(hz[1 + tones.argmax()]) if tones.any() else None

    def _count(self, seconds: float) -> int:
        return round(seconds * self._rate_hz)
