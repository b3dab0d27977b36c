"""What the arguments of `anc replay` describe: a recorded run, or plain audio with a path."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from anc_app.cli import options
from anc_app.cli.inputs import Inputs, reading, replayed
from anc_app.cli.overrides import settings_and_schedule
from anc_app.control.engine import Engine, Plan
from anc_app.control.settings import Settings
from anc_app.control.summary import Summary
from anc_app.errors import InputError
from anc_app.rigs.offline import OfflineRig
from anc_app.rigs.plain_audio import plain_report, plain_rig
from anc_app.rigs.rerun import caveats, rerun
from anc_app.rigs.wiring import Wiring
from anc_app.storage.files import check_readable
from anc_app.storage.paths.reader import Fallback, read_path
from anc_app.storage.picks import Pick
from anc_app.storage.recordings import reader
from anc_app.storage.recordings.reader import Recording


class Scene(NamedTuple):
    engine: Engine
    rig: OfflineRig
    seconds: float
    title: str
    inputs: Inputs


@dataclass(frozen=True)
class _RecordedInputs(Inputs):
    reduction_db: float | None = None

    def added_to(self, summary: Summary) -> Summary:
        return super().added_to(summary) | {"recorded_reduction_db": self.reduction_db}


def scene_of(given: options.Options) -> Scene:
    pick: Pick = given["recording"]
    if not pick.part and (folder := reader.find(pick.file)) is not None:
        return _recorded_run(folder, given)
    if given["secondary"] is None:
        check_readable(pick.file)
        raise InputError(
            f"--secondary is missing. {pick} is not a recording that --record made, so it does not hold the "
            "path from the speaker to the error microphone. Give that path with --secondary FILE."
        )
    return _plain_audio(given, options.build(Settings, given), options.build(Wiring, given))


def _plain_audio(given: options.Options, settings: Settings, wiring: Wiring) -> Scene:
    scene, inputs = replayed(given, wiring)
    rig = plain_rig(scene.microphones, scene.secondary)
    report = plain_report(scene.microphones, scene.secondary, settings)
    engine = Engine(rig.rate_hz, settings, Plan(model=scene.model, report=report, schedule=scene.schedule))
    return Scene(engine, rig, scene.microphones.seconds, given["recording"].name, inputs)


def _recorded_run(folder: Path, given: options.Options) -> Scene:
    recording = reader.load(folder)
    if given["error_file"] is not None:
        raise InputError(f"{folder} holds both microphones. Give the recording alone.")
    for name in options.typed(Wiring):
        raise InputError(f"{folder} names its own channels. Leave --{name.replace('_', '-')} out.")
    settings, schedule = settings_and_schedule(recording, given, given["at"])
    audio = recording.audio
    if not recording.history.stages and given["secondary"] is not None:
        wiring = Wiring(*(channel + 1 for channel in recording.channels[:2]))
        scene = _plain_audio({**given, "recording": Pick(audio.path), "at": schedule}, settings, wiring)
        warning = f"{folder} holds no calibration, so the probe's sound could not be taken out."
        return scene._replace(
            inputs=replace(scene.inputs, audio_warnings=(warning, *scene.inputs.audio_warnings))
        )
    fallback = Fallback(given["path_rate_hz"], audio.rate_hz)
    paths = {
        role: read_path(given[role], "secondary", fallback) for role in ("secondary", "model") if given[role]
    }
    _read_through(recording)
    engine, rig = rerun(
        recording, settings, schedule, **{role: path.at(audio.rate_hz) for role, path in paths.items()}
    )
    inputs = _RecordedInputs((audio.path,), paths, tuple(caveats(recording)), recording.history.reduction_db)
    return Scene(engine, rig, audio.frames / audio.rate_hz, folder.resolve().name, inputs)


def _read_through(recording: Recording) -> None:
    """Finds damage now, and not in mid-run."""
    with reading({recording.audio}) as progress:
        done = 0
        for block in recording.audio.blocks(recording.channels):
            done += block.shape[1]
            progress(done / recording.audio.frames)
