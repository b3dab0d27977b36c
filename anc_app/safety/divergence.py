"""The guard's two detectors. Each only raises a suspicion, which a mute test then settles."""

import numpy as np

from anc_app.control.controller import Estimates
from anc_app.dsp.averages import Average, Streak
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.numerics import TINY_POWER, padded, power, ratio_db
from anc_app.realtime.signals import Signals
from anc_app.safety.baseline import FAST_S, Levels

_EXCESS_DB = 1.5  # over the baseline; less is the scatter of a level
_HOWL_DB = 4.0  # over the usual level, which swells more freely than the ratio does
_LOUD_DB = 12.0  # a larger excess is no stronger evidence, since bangs are the loudest of all
# The dB·seconds of excess that call for a mute test, by what else points to the speaker. Even the loudest
# needs three hops, since a knock on the reference takes two to begin to die away.
_IF_ALIKE, _IF_NEW_DRIVE = 0.5, 0.8
_LASTING_S = 4.0  # an excess with no break for so long is tested, whatever it is like
_ALIKE, _SAME = 0.4, 0.8  # squared correlations; in 60 ms of a narrow noise, chance gives 0.3
_WINDOW_HOPS, _LAGS_S = 3, 0.025  # to either side, for a model that is early or late
_DYING = 0.7  # from one hop to the next: a bang falls so fast at either microphone, and a howl does not
_AT_LIMIT, _HELD = 0.95, 0.1  # of the samples: a howl that is clipped is no longer like anything
_OURS, _SWOLLEN = 0.3, 3.0  # the anti-noise of a howl, beside the error or the noise; a tune gets less
_NEW_DRIVE_S, _GROWN = 0.8, 2.0
_INAUDIBLE = 10 ** (-50 / 10)  # in a pause the filter plays the microphone's hiss, which does no harm
_FUTILE, _FUTILE_S = 10 ** (6 / 10), 1.0
HELPS = 10 ** (-6 / 10)  # of the baseline


def is_held(hop: Signals, limit: float) -> bool:
    """The drive presses on this limit, as no lone spike does."""
    return bool(np.mean(hop.drive_peaks > _AT_LIMIT * limit, axis=1).max() > _HELD)


class DivergenceDetector:
    """The error microphone is louder than with the speaker off, and not as a bang or a voice makes it."""

    def __init__(self, rates: Rates, errors: int = 1, *, foretells: bool = False) -> None:
        """Weights that foretell the error microphone answer any sound there with one that is alike."""
        self._foretells = foretells
        self._heard = DelayLine(_WINDOW_HOPS * rates.hop, (2, errors))
        self._lags = round(_LAGS_S * rates.control_hz)
        self._evidence = self._played_s = self._loudest_off = self._last_reference = 0.0
        # The anti-noise and the drive while they helped, beside the baseline. At a dip of the model, a
        # divergence shows only in the drive.
        self._drive, self._working = Average(FAST_S, 0.0), (1.0, np.inf)
        self._lasting = Streak()

    @property
    def is_wary(self) -> bool:
        """It has some evidence, but not yet enough."""
        return self._evidence > 0

    def weights_jumped(self) -> None:
        self._played_s = 0.0

    def suspects(self, hop: Signals, estimates: Estimates, levels: Levels, limit: float) -> bool:
        """`limit` is the level at which a howl is being held, if any."""
        self._heard.add(np.array([hop.error, estimates.anti_noise]))
        self._played_s += HOP_S * bool(hop.drive.any())  # a backlog holds hops from before the drive came on
        self._loudest_off = max(self._loudest_off, levels.usual_off)
        effort = levels.anti_noise / levels.off, self._drive.add(power(hop.drive)) / levels.off
        if levels.error < HELPS * levels.off:
            self._working = max(1.0, effort[0]), effort[1]
        excess_db, howl_db = ratio_db(levels.error, levels.off), ratio_db(levels.error, levels.usual_off)
        is_louder = excess_db > _EXCESS_DB and levels.error > _INAUDIBLE * self._loudest_off
        if self._lasting.add(is_louder) >= _LASTING_S:
            return True
        held = is_held(hop, limit)
        may_howl = (
            howl_db > (_EXCESS_DB if held else _HOWL_DB) and levels.error > _INAUDIBLE * self._loudest_off
        )
        reference, last_reference = power(estimates.reference), self._last_reference
        self._last_reference = reference
        is_ours = held or levels.anti_noise > min(_OURS * levels.error, _SWOLLEN * levels.usual_off)
        if not (is_louder or may_howl) or (self._foretells and not is_ours):
            self._evidence = 0.0
        elif (held or power(hop.error) > _DYING * levels.error) and reference > _DYING * last_reference:
            in_step, at_best = self._likeness()
            has_grown = any(now > _GROWN * then for now, then in zip(effort, self._working, strict=True))
            # A swell that a short filter leaves is alike too, but never in step: the learner would remove it.
            if may_howl and (held or in_step > _ALIKE or at_best > _SAME):
                self._evidence += HOP_S * min(max(excess_db, howl_db), _LOUD_DB) / _IF_ALIKE
            elif is_louder and at_best > _ALIKE:
                self._evidence += HOP_S * min(excess_db, _LOUD_DB) / _IF_ALIKE
            elif is_louder and (has_grown or 0 < self._played_s < _NEW_DRIVE_S):
                self._evidence += HOP_S * min(excess_db, _LOUD_DB) / _IF_NEW_DRIVE
        return self._evidence >= 1

    def _likeness(self) -> tuple[float, float]:
        """The squared correlation of the error and the anti-noise, in step and at the best lag."""
        error, anti_noise = self._heard.samples
        pairs = zip(padded(error, self._lags, self._lags), anti_noise, strict=True)
        match = np.sum([np.correlate(*pair, "valid") for pair in pairs], axis=0) ** 2
        match /= np.vdot(error, error) * np.vdot(anti_noise, anti_noise) + TINY_POWER**2
        return float(match[self._lags]), float(match.max())


class FutilityDetector:
    """The drive has grown far beyond the noise, and the error microphone hears no change."""

    def __init__(self) -> None:
        self._streak = Streak()

    def suspects(self, levels: Levels) -> bool:
        is_futile = (
            levels.anti_noise > _FUTILE * max(levels.off, levels.error) and levels.error > HELPS * levels.off
        )
        return self._streak.add(is_futile) >= _FUTILE_S
