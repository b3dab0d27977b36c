"""Checks that the plant model is still right: plays the masked probe, and feeds the estimator."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from anc_app.dsp.rates import Rates
from anc_app.engine.control_loop import ControlLoop, ControlResult
from anc_app.numerics import Samples, ratio_db
from anc_app.plant.calibration import Calibration, round_trip_ms
from anc_app.plant.correction import Correction
from anc_app.plant.drift import Creep, corrected_ppm
from anc_app.plant.gain_history import Dependence, GainHistory
from anc_app.plant.masking import MaskedProbe
from anc_app.plant.model import PlantModel
from anc_app.plant.model_error import ModelErrorEstimator, Outcome, Situation, Verdict
from anc_app.plant.moves import Move, in_words
from anc_app.plant.refinement import with_errors
from anc_app.realtime.channels import Role, Sockets
from anc_app.realtime.signals import Signals
from anc_app.supervision import RULES


class Settled(NamedTuple):
    """The gains and delays of an episode have become part of the calibration."""

    measured: Calibration
    correction: Correction
    text: str  # for the user; empty if nothing is worth telling


def _gains_db(measured: Calibration, correction: Correction) -> list[float]:
    pairs = zip(measured.model.secondary.swapaxes(0, 1), correction.secondary, strict=True)
    return [ratio_db(move.gain**2 * float(np.vdot(paths, paths))) for paths, move in pairs]


class Tracker:
    def __init__(
        self, measured: Calibration, correction: Correction, rates: Rates, sample: int, target: PlantModel
    ) -> None:
        """The probe is masked where the secondary paths of `target` lead."""
        self._rates, self._first_sample = rates, measured.model.sample
        self.probe, self._creep = MaskedProbe(target, rates), Creep()
        self.begin(measured, correction, sample)
        self._gains = [GainHistory(each) for each in _gains_db(measured, correction)]
        self.recognised: set[Dependence | None] = set()

    def begin(self, measured: Calibration, correction: Correction, sample: int) -> None:
        """Errors are from now on relative to this model."""
        self.measured = measured
        self.estimator = ModelErrorEstimator(measured.model, correction, self._rates, sample)
        self._creep.begin(self._delay_s, sample / self._rates.control_hz)

    @property
    def _delay_s(self) -> float:
        """The delay by which the model is corrected."""
        return (
            float(np.median([each.delay for each in self.estimator.correction.secondary]))
            / self._rates.control_hz
        )

    @property
    def probe_levels(self) -> Samples:
        """The probe must not make up for a limiter either."""
        return self.probe.levels * [each.probe_share for each in self._gains]

    @property
    def most_anti_noise(self) -> float:
        """The largest anti-noise power, by the present model.

        All the speakers share it, to keep their mix.
        """
        return min(each.most_anti_noise for each in self._gains)

    def count_hop(self, loop: ControlLoop) -> None:
        if self.estimator.is_unheard and loop.presence.is_steady and (levels := loop.guard.levels):
            for each in self._gains:
                each.follow_noise(levels.error)
        if loop.plays and not self.estimator.is_undecided:
            for each in self._gains:
                each.count_hop(is_held_back=loop.is_held_back)

    def follow_gains(self, correction: Correction, loop: ControlLoop, window_s: float) -> None:
        if self.estimator.is_undecided:  # a correction that is taken back says nothing of the gain
            return
        for history, gain_db in zip(self._gains, _gains_db(self.measured, correction), strict=True):
            history.follow(gain_db, loop.guard.heard_off, window_s, is_driven=loop.plays)

    def forget_gains(self, measured: Calibration) -> None:
        """A listener's move explains what they did, unless its cause is known."""
        pairs = zip(self._gains, _gains_db(measured, Correction.none(len(self._gains))), strict=True)
        self._gains = [history if history.cause else GainHistory(gain_db) for history, gain_db in pairs]

    def hold(self, noise: float, *, is_sign: bool) -> None:
        """The error microphones cannot tell which speaker fell short."""
        for each in self._gains:
            each.hold(noise, is_sign=is_sign)

    def note_fading(self, noise: float) -> None:
        for each in self._gains:
            each.note_fading(noise)

    def newly_recognised(self) -> list[Dependence]:
        known, self.recognised = self.recognised, {each.cause for each in self._gains}
        return [each for each in Dependence if each in self.recognised - known]

    def shape_probe(
        self, loop: ControlLoop, result: ControlResult, least_share: float, missed: Samples | None
    ) -> None:
        noise, off = result.estimates.target_noise, loop.guard.heard_off * result.estimates.target_gain
        heard = result.target_residual if loop.plays else noise
        is_steady, music = loop.presence.is_steady, result.heard.music
        self.probe.follow(heard, noise, off, least_share, is_steady=is_steady, missed=missed, music=music)

    def listen(
        self, hop: Signals, loop: ControlLoop, result: ControlResult, *, can_help: bool
    ) -> Outcome | None:
        """Unless control `can_help` with this noise, a speaker in standby is left asleep."""
        # A drive that is held for a steady noise will get no louder, so waiting for that would never end.
        is_at_most = loop.plays and loop.is_held_back and loop.presence.is_steady
        situation = Situation(
            can_help and (loop.plays_in_earnest or is_at_most),
            not loop.presence.is_present,
            # A speaker that has an effect, and whose probe is not heard, has been turned down by its limiter.
            may_wait=not can_help or loop.may_be_asleep or (loop.plays and loop.guard.has_effect),
            is_held=loop.most_anti_noise < math.inf,
        )
        signals = hop.shaped_probe, result.residual, result.estimates.disturbance
        outcome = self.estimator.add(*signals, loop.played_weights, hop.end, situation, hop.music)
        if outcome:
            self._creep.follow(self._delay_s, hop.end / self._rates.control_hz)
        if outcome and outcome.verdict is Verdict.CORRECTED and self._is_drift_due(hop.end):
            return outcome._replace(verdict=Verdict.SETTLED)
        return outcome

    def refined(self, errors: Samples, sample: int) -> Calibration:
        """Takes a correction to the present paths.

        The gain and delay correction stays, and so does its episode.
        """
        correction, model = self.estimator.correction, self.measured.model
        drift = Move(1.0, model.delay_at(sample))
        moves = ([drift.then(each) for each in own] for own in (correction.feedback, correction.secondary))
        self.measured = replace(self.measured, model=with_errors(model, errors, *moves))
        self.estimator.use_model(self.measured.model, sample)
        return self.measured

    def _is_drift_due(self, sample: int) -> bool:
        """A delay that wanders never settles, and a calibration takes its slope for a drift.

        The first estimate of a slip is rough, so its episode runs on.
        """
        model, moves = self.measured.model, self.estimator.correction.secondary
        if sample / model.rate_hz < self._creep.slipped_s + RULES.longest_window_s:
            return False
        due = max(RULES.longest_window_s * model.rate_hz, model.sample - self._first_sample)
        is_due = sample - model.sample > due if model.drift_ppm else bool(self._creep.ppm)
        return is_due and all(each.gain == 1 for each in moves)

    def settled(self, sockets: Sockets, sample: int) -> Settled:
        correction, measured = self.estimator.correction, self.measured
        if not correction.has_moves:
            return Settled(measured, correction, "")
        model = correction._replace(filters=None).applied_to(measured.model, sample)
        times_s = ((sample - each) / model.rate_hz for each in (measured.model.sample, self._first_sample))
        drift_ppm = corrected_ppm(model.drift_ppm, self._delay_s, *times_s) or self._creep.ppm
        model = replace(model, drift_ppm=drift_ppm)
        is_drift = model.drift_ppm != measured.model.drift_ppm
        is_of_speakers = correction.is_of_speakers and not is_drift
        unmoved = (Move(),) * len(correction.secondary)
        return Settled(
            replace(measured, model=model, latency_ms=round_trip_ms(model.secondary, self._rates)),
            correction._replace(secondary=unmoved, feedback=unmoved),
            in_words(sockets.of(Role.SPEAKER), correction.secondary, model.rate_hz) if is_of_speakers else "",
        )
