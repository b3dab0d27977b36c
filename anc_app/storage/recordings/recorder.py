"""Starts and stops the recordings of a run, and tells them what happens in it."""

import itertools
from pathlib import Path

from anc_app.control.learner import Estimates
from anc_app.engine.commands import RECORD, Command
from anc_app.engine.engine import Engine
from anc_app.engine.events import Event, EventKind
from anc_app.engine.summary import Summary
from anc_app.plant.calibration import Calibration
from anc_app.realtime.processor import Signals
from anc_app.storage.recordings.active import ActiveRecording
from anc_app.storage.recordings.layout import FOLDER, Mark
from anc_app.storage.recordings.ring_reader import RingReader
from anc_app.storage.recordings.writer import Opening

_CLOSING_S = 2.0  # how long the end of a live run waits for the disk


class Recorder:
    """Observes an engine on the learner's thread, and obeys `record=on` and `record=off`.

    It touches no file on that thread. Any thread may read `takes`.
    """

    def __init__(
        self, engine: Engine, source: str, *, live: bool, wanted: bool = False, parent: Path = FOLDER
    ) -> None:
        """A run that is not `live` has no clock, and waits for the disk instead of leaving a gap.

        If a recording is `wanted`, `open` begins it at the run's first sample.
        """
        self._engine, self._source, self._live, self._parent = engine, source, live, parent
        self._ring = RingReader(engine.processor)
        self._wanted = wanted
        self._take: ActiveRecording | None = None
        self._event: Event | None = None  # the last that was logged, as are the next two
        self._calibration: Calibration | None = None
        self._measuring = False
        self.takes: tuple[ActiveRecording, ...] = ()
        engine.rig_commands[RECORD] = self._obey
        engine.observers.append(self._observe)

    def open(self) -> None:
        """Call this before the run."""
        if self._wanted:
            self._start()

    def close(self) -> None:
        """Call this after the run."""
        if self._take is not None:
            self._log(self._take)
            self._stop(self._take)
        for take in self.takes:
            take.wait(_CLOSING_S if self._live else None)

    def added_to(self, summary: Summary) -> Summary:
        folders = [str(take.folder) for take in self.takes if take.folder]
        files = {f"recording_{n}" if n > 1 else "recording": folder for n, folder in enumerate(folders, 1)}
        warnings = summary["warnings"] + [text for take in self.takes for text in _troubles(take)]
        return (
            summary | {"warnings": warnings} | ({"files": summary.get("files", {}) | files} if files else {})
        )

    @property
    def _now(self) -> int:
        return self._sample(self._engine.supervisor.seconds)

    def _sample(self, seconds: float) -> int:
        return round(seconds * self._engine.rates.control_hz)

    def _obey(self, command: Command) -> None:
        self._wanted = bool(command.value)
        if self._take is not None and not self._wanted:
            self._log(self._take)
            self._stop(self._take)

    def _observe(self, _hop: Signals, _rebuilt: Estimates | None) -> None:
        supervisor, take = self._engine.supervisor, self._take
        self._ring.notice(supervisor.orders.feedback)
        if take is None:
            if self._wanted:  # only now, so that the opening holds all that this hop has changed
                self._start()
        elif take.failure:
            self._take, self._wanted = None, False
            supervisor.note(EventKind.RECORDING_FAILED, take.failure)
        else:
            self._log(take)
            if not self._live:
                take.catch_up()

    def _start(self) -> None:
        supervisor = self._engine.supervisor
        opening = Opening(
            self._source, self._engine.rates, self._now, supervisor.settings, supervisor.switches
        )
        take = self._take = ActiveRecording(self._ring, self._parent, opening)
        self.takes += (take,)
        self._calibration, self._measuring = None, False
        self._event = supervisor.events[-1] if supervisor.events else None
        self._log(take)

    def _log(self, take: ActiveRecording) -> None:
        supervisor = self._engine.supervisor
        new = list(itertools.takewhile(lambda event: event is not self._event, reversed(supervisor.events)))
        for event in reversed(new):
            take.log(self._sample(event.seconds), event.kind, text=event.text)
            self._event = event
        if (calibration := supervisor.calibration) is not None and calibration is not self._calibration:
            # The sound went on while a new one was worked out, and the speaker could not use it until now.
            is_new = any(event.kind is EventKind.CALIBRATED for event in new)
            self._calibration = calibration
            take.log_calibration(self._ring.ready if is_new else self._now, calibration, supervisor.taps)
        measuring = supervisor.controller is None and supervisor.stop is None
        if measuring and not self._measuring:
            take.log(self._now, Mark.MEASURING)
        self._measuring = measuring

    def _stop(self, take: ActiveRecording) -> None:
        take.end(self._engine.meter.reduction_db() if self._engine.supervisor.controller else None)
        self._take = None


def _troubles(take: ActiveRecording) -> list[str]:
    name = take.folder or "the recording"
    troubles = [take.failure] if take.failure else []
    if take.lost_s:
        troubles.append(
            f"The disk was too slow, so {take.lost_s:.1f} s of {name} are silence. Record to a local disk."
        )
    if not take.wait(0):
        troubles.append(f"The disk did not answer, so the end of {name} may be missing. Check the disk.")
    return troubles
