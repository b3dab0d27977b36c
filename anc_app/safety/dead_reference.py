"""Notices that all the reference microphones have gone dead while the noise goes on."""

from anc_app.control.scale import SlowLevel
from anc_app.dsp.averages import Streak
from anc_app.dsp.rates import HOP_S
from anc_app.numerics import TINY_POWER, power
from anc_app.plant.model import PlantModel
from anc_app.realtime.signals import Signals

_DEAD, _GOES_ON = 10 ** (-30 / 10), 10 ** (-10 / 10)  # beside their usual levels
_SURE_S = 1.0  # longer than a room rings, and than a voice speaks without a breath
_USUAL_DB_PER_S = 10.0, 1.0


class DeadReferenceDetector:
    def __init__(self) -> None:
        self._usual = [SlowLevel(*_USUAL_DB_PER_S) for _ in range(2)]
        self._streak = Streak()

    def is_dead(self, hop: Signals, model: PlantModel, disturbance_power: float) -> bool:
        if not (rows := [each for each in model.routing if each < model.references]):
            return False
        reference, noise = (
            now / (usual.follow(now, HOP_S) + TINY_POWER)
            for now, usual in zip((power(hop.microphones[rows]), disturbance_power), self._usual, strict=True)
        )
        return self._streak.add(reference < _DEAD * min(noise, 1) and noise > _GOES_ON) >= _SURE_S
