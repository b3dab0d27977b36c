"""A price on the drive, so that the speaker is not pushed where it can do little.

The cost becomes Σe² + ρ‖Ŝ‖²Σy². Control then gives up the frequencies at which the path's power gain
is below ρ times its mean. ρ starts at the model's own uncertainty, and rises while clipping by the
limiter costs far more than all the rest of the residual, or the drive is out of all proportion.
"""

import numpy as np

from anc_app.adaptive.rule import Rule, UpdateParameters
from anc_app.control.loading import gathered
from anc_app.dsp.averages import Average
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import Samples, power

_NEGLIGIBLE, _DEAREST = 3e-5, 10.0
_RISE, _FALL = 10 ** (40 * HOP_S / 10), 10 ** (-2 * HOP_S / 10)  # 40 and 2 dB a second
_CLIPPING_DOMINATES = 4.0
_WASTEFUL, _WASTE_S = 10 ** (23 / 10), 0.3
_MUCH_GOOD, _MOST_EARNED = 10 ** (10 / 10), 10 ** (7 / 10)
_RECOVERY = 10 ** (60 * HOP_S / 20)
_SHARE_OF_HOP = 8  # one sample in so many carries the price, which spares the learner's time


class EffortWeight:
    def __init__(self, model_gain: float, model_error: float, hop: int) -> None:
        self._model_gain, self._floor, self._hop = model_gain, model_error, hop
        self._rng = np.random.default_rng(0)
        self.price = model_error
        self.forget()

    @property
    def raised(self) -> bool:
        return self.price > max(self._floor, _NEGLIGIBLE)

    def forget(self) -> None:
        self._drive, self._noise, self._heard = (Average(_WASTE_S, 0.0) for _ in range(3))
        self._samples = self._charged = 0.0
        self.playable = 1.0  # the share of the weights that the speaker may be given

    def notice(
        self, drive: Samples, limit: float, error_power: float, noise_power: float, heard_power: float
    ) -> None:
        """Takes what the newest weights would play, and the error that they would leave unlimited."""
        damage = self._model_gain * power(drive - drive.clip(-limit, limit))
        # A huge drive at a frequency that the path swallows is heard whenever it fades or changes.
        # It may be somewhat larger for as long as the microphone hears it do much good.
        noise = self._noise.add(noise_power)
        earned = min(max(noise / self._heard.add(heard_power) / _MUCH_GOOD, 1.0), _MOST_EARNED)
        wasteful = self._model_gain * self._drive.add(power(drive)) > earned * _WASTEFUL * noise
        if wasteful or damage > _CLIPPING_DOMINATES * error_power:
            self.price = min(max(self.price, _NEGLIGIBLE) * _RISE, _DEAREST)
        else:
            self.price = max(self.price * _FALL, self._floor)
        # Until the price has had its effect, such weights would be louder than none.
        fitting = limit / float(np.abs(drive).max()) if damage > noise_power else 1.0
        self.playable = min(fitting, self.playable * _RECOVERY)

    def charge(self, rule: Rule, reference: Samples, update: UpdateParameters) -> None:
        """Shows the rule a few samples of the plain reference, for which it should play nothing."""
        decay = update.forgetting**self._hop
        self._samples = decay * self._samples + update.weight * gathered(update.forgetting, self._hop)
        self._charged *= decay
        due = self.price * self._samples - self._charged
        if self.price < _NEGLIGIBLE or due <= 0:
            return
        self._charged += due
        count = self._hop // _SHARE_OF_HOP
        # At a random place, or a hum in step with the hops would always be met in the same phase.
        start = int(self._rng.integers(self._hop - count + 1))
        inputs = reference[start : start + len(rule.weights) - 1 + count]
        rule.penalise(inputs, update._replace(weight=self._model_gain * due / count))
