"""The verdict on a rig: what was measured, what it means, and what to do. It warns, and never stops a run."""

from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

from anc_app.analysis.prediction import Prediction
from anc_app.plant.inputs import SAME_SIGNAL, clipping_advice, gain_change_advice
from anc_app.plant.time_variance import TimeVariance

SOUND_M_PER_S = 343.0
GAIN_CHANGE_DB = 0.2
MATTERS_DB = 3.0  # an obstacle that costs less is not worth naming
_GOOD_DB, _SOME_DB, _USELESS_DB = 20.0, 6.0, 3.0
_POOR_COHERENCE = 0.75
_STRONG_FEEDBACK_DB = -10.0
_SWAPPED_MS, _NOTABLE_MS = -0.4, 0.05


class Obstacle(StrEnum):
    OUTPUT_LIMIT = "output_limit"
    TAPS = "taps"
    CAUSALITY = "causality"
    SPEAKER = "speaker"
    COHERENCE = "coherence"
    BANDWIDTH = "bandwidth"
    FEEDBACK = "feedback"
    DISTORTION = "distortion"


@dataclass(frozen=True)
class Microphone:
    level_dbfs: float
    peak_dbfs: float
    clipped_share: float


@dataclass(frozen=True)
class Report:
    reference: Microphone
    error: Microphone
    prediction: Prediction
    answer_ms: float  # from the reference microphone through the program and the speaker to the error's
    converter_ms: float = 0.0  # the rate converters' share of that
    quicker_hz: int = 0  # the next control rate at which they would take less
    same_signal: bool = False
    feedback_db: float | None = None  # the speaker's share at the reference, were it to play the noise
    speaker_lead_ms: float | None = None  # by which the reference hears the speaker first
    time_variance: TimeVariance | None = None
    drift_cost_db: float = 0.0
    shortfall: str | None = None  # why a run stays below the reach
    told: tuple[str, ...] = ()  # the microphones whose clipping a warning names

    def beside(self, result_db: float, why_short: str | None, *, was_limited: bool) -> "Report":
        """Brought into line with a result. No rig's reach is less than what it was heard to reach."""
        p = self.prediction
        if result_db > p.reduction_db + MATTERS_DB:
            figures: dict[str, Any] = {
                name: max(value, result_db) for name, value in vars(p).items() if name.endswith("_db")
            }
            coherence = max(p.coherence, 1 - 10 ** (-result_db / 10))
            return replace(self, prediction=replace(p, **figures, coherence=coherence))
        if result_db < p.reduction_db - MATTERS_DB and was_limited and why_short is None:
            figures = dict.fromkeys(
                ("reduction_db", "undistorted_db", "any_rebound_db", "no_feedback_db"), max(result_db, 0.0)
            )
            return replace(self, prediction=replace(p, **figures))
        if result_db < p.reduction_db - MATTERS_DB:
            why = (
                why_short or "The noise or the paths change faster than it learns, or the model is not exact."
            )
            return replace(
                self, shortfall=f"Control stays {p.reduction_db - result_db:.0f} dB short of that. {why}"
            )
        return self

    def without_clipping(self, warnings: list[str]) -> "Report":
        """A warning gives that share for the whole run, so no finding repeats it."""
        return replace(
            self,
            told=tuple(
                name for name in ("reference", "error") if f"{name} microphone clipped" in str(warnings)
            ),
        )

    def differs_from(self, other: "Report") -> bool:
        reach_db, other_db = self.prediction.reduction_db, other.prediction.reduction_db
        return abs(reach_db - other_db) > MATTERS_DB or (
            self.obstacle is Obstacle.DISTORTION is not other.obstacle
        )

    @property
    def converter_cost_db(self) -> float:
        return self.prediction.no_converter_db - self.prediction.long_filter_db

    @property
    def margin_ms(self) -> float | None:
        """The time to spare. Below zero, only noise that repeats can be cancelled."""
        reference_lead_ms = self.prediction.reference_lead_ms
        return None if reference_lead_ms is None else reference_lead_ms - self.answer_ms

    @property
    def margin_m(self) -> float | None:
        return None if self.margin_ms is None else self.margin_ms / 1000 * SOUND_M_PER_S

    @property
    def swapped(self) -> bool:
        return (
            self.prediction.reference_lead_ms or 0
        ) < _SWAPPED_MS and self.prediction.reduction_db < _GOOD_DB

    @property
    def obstacle(self) -> Obstacle:
        """The first obstacle that costs much, or else the floor that no filter can pass."""
        p = self.prediction
        late = (self.margin_ms or 0) < 0 or self.converter_cost_db >= MATTERS_DB
        # A band that has to be kept from rising is the price of an answer that comes too late.
        lateness_db = p.coherent_db - p.long_filter_db + p.any_rebound_db - p.undistorted_db
        # In this order, since a limiter that clips or a late answer hides what the others cost.
        for obstacle, cost_db in (
            (Obstacle.DISTORTION, p.undistorted_db - p.reduction_db),
            (Obstacle.OUTPUT_LIMIT, p.unlimited_db - p.no_feedback_db),
            (Obstacle.FEEDBACK, p.no_feedback_db - p.any_rebound_db),
            (Obstacle.CAUSALITY, lateness_db if late else 0.0),
            (Obstacle.TAPS, p.long_filter_db - p.unlimited_db),
            (Obstacle.SPEAKER, lateness_db),
        ):
            if cost_db >= MATTERS_DB:
                return obstacle
        return Obstacle.BANDWIDTH if p.in_band_db - p.coherent_db < MATTERS_DB else Obstacle.COHERENCE

    @property
    def verdict(self) -> str:
        reach_db = self.prediction.reduction_db
        limit = {
            Obstacle.OUTPUT_LIMIT: "the speaker's loudness",
            Obstacle.DISTORTION: "the speaker's distortion",
            Obstacle.FEEDBACK: "the reference microphone hearing the speaker",
            Obstacle.TAPS: "the filter's length",
            Obstacle.CAUSALITY: "the speaker answering too late",
            Obstacle.SPEAKER: "what the speaker can play in time",
            Obstacle.COHERENCE: "sound that the reference microphone does not hear",
            Obstacle.BANDWIDTH: "noise above the control's band",
        }[self.obstacle]
        if reach_db < _USELESS_DB:
            return f"This rig can hardly cancel this noise ({reach_db:.0f} dB), because of {limit}."
        return f"This rig can reach about {reach_db:.0f} dB on this noise, limited by {limit}."

    @property
    def findings(self) -> tuple[str, ...]:
        """What is wrong, most serious first. Empty for a good rig."""
        causes = (
            self._converters(),
            self._lateness(),
            self._advice(),
            self._rebound(),
            self._feedback(),
            self._drift(),
        )
        return tuple(filter(None, (self.shortfall, self._wiring(), *self._inputs(), *causes)))

    def _wiring(self) -> str | None:
        p = self.prediction
        if self.same_signal:
            return SAME_SIGNAL
        if p.reference_lead_ms is not None and self.swapped:
            return (
                f"The error microphone hears the noise {-p.reference_lead_ms:.1f} ms before the reference "
                "does, so the microphones look swapped. Exchange their cables, or their channels."
            )
        if (self.speaker_lead_ms or 0) > -_SWAPPED_MS and p.reduction_db < _GOOD_DB:
            return (
                f"The reference microphone hears the speaker {self.speaker_lead_ms:.1f} ms before the "
                "error microphone does, so the microphones may be swapped. The error microphone belongs by "
                "the speaker."
            )
        return None

    def _converters(self) -> str | None:
        if self.converter_cost_db < MATTERS_DB:
            return None
        return (
            f"The program's rate converters take {self.converter_ms:.2f} ms, which this rig cannot spare. "
            f"--control-rate {self.quicker_hz} or more shortens that, for up to "
            f"{self.prediction.no_converter_db:.0f} dB."
        )

    def _lateness(self) -> str | None:
        """Not where the converters alone are to blame, nor where the noise is cancelled all the same."""
        margin_ms, margin_m, reach_db = self.margin_ms or 0, self.margin_m or 0, self.prediction.reduction_db
        is_excused = self.converter_cost_db >= MATTERS_DB and margin_ms > -self.converter_ms
        if margin_ms > -_NOTABLE_MS or is_excused or self.swapped or self.same_signal or reach_db >= _GOOD_DB:
            return None
        outlook = (
            "Tones will cancel, but random noise will not"
            if reach_db < _SOME_DB
            else "Only what is tonal or narrow in it cancels"
        )
        return (
            f"The noise reaches the error microphone {-margin_ms:.1f} ms before the speaker can answer. "
            f"{outlook}. Put {0.1 - margin_m:.1f} m more between "
            "the microphones, or shorten the card's round trip with a smaller buffer."
        )

    def _rebound(self) -> str | None:
        p = self.prediction
        if p.any_rebound_db - p.undistorted_db < MATTERS_DB:
            return None
        return (
            f"With --rebound inf it could reach {p.any_rebound_db:.0f} dB, but some pitches would get much "
            "louder, which mostly sounds worse."
        )

    def _inputs(self) -> list[str | None]:
        change_db = self.time_variance.gain_change_db if self.time_variance else 0.0
        return [
            *(
                clipping_advice(name, each.clipped_share)
                for name, each in (("reference", self.reference), ("error", self.error))
                if name not in self.told
            ),
            gain_change_advice(change_db) if change_db > GAIN_CHANGE_DB else None,
        ]

    def _advice(self) -> str | None:
        p = self.prediction
        if self.obstacle is Obstacle.DISTORTION:
            return (
                "The speaker distorts at the level that control needs. Use a larger one, or move it closer "
                "to the error microphone so that it plays more softly, to reach up to "
                f"{p.undistorted_db:.0f} dB."
            )
        if p.coherence < _POOR_COHERENCE or (
            self.obstacle is Obstacle.COHERENCE and p.reduction_db < _GOOD_DB
        ):
            return (
                f"The reference microphone explains only {p.coherence:.0%} of what the error microphone "
                "hears. Check that the noise is on, move the reference closer to it, and keep wind off both."
            )
        if self.obstacle is Obstacle.OUTPUT_LIMIT:
            return (
                f"The speaker is too soft for this noise. Turned up, it could reach {p.unlimited_db:.0f} dB."
            )
        if p.reduction_db >= _GOOD_DB:
            return None
        return {
            Obstacle.TAPS: f"The filter is too short for these paths. More --taps could reach "
            f"{p.long_filter_db:.0f} dB.",
            Obstacle.SPEAKER: "The speaker is weak or slow at some of the noise's frequencies. Use a larger "
            "one, move it closer to the error microphone, or put more distance between the microphones.",
            Obstacle.BANDWIDTH: "Much of the noise is too high in pitch for control. Absorb or enclose it.",
        }.get(self.obstacle)

    def _feedback(self) -> str | None:
        if self.feedback_db is None:
            return None
        heard = f"The reference microphone hears the speaker, at {self.feedback_db:+.0f} dB beside the noise."
        if self.obstacle is Obstacle.FEEDBACK:
            return (
                f"{heard} Some pitches must be left alone, or they could howl. Shield that microphone "
                "from the speaker, or move it closer to the noise, to reach up to "
                f"{self.prediction.no_feedback_db:.0f} dB."
            )
        return f"{heard} That is subtracted." if self.feedback_db >= _STRONG_FEEDBACK_DB else None

    def _drift(self) -> str | None:
        if not (self.time_variance and self.time_variance.drift_ppm):
            return None
        return (
            f"The clocks of input and output drift apart by {abs(self.time_variance.drift_ppm):.0f} ppm. "
            f"That is followed, at a cost of about {self.drift_cost_db:.0f} dB, and of a few seconds "
            "whenever a buffer slips. One device for both would avoid it."
        )
