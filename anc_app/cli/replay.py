"""`anc replay`"""

from pathlib import Path
from typing import Any

import click

from anc_app.cli import options
from anc_app.control.settings import Settings
from anc_app.rigs.wiring import Wiring


@click.command(short_help="Cancel the noise in a recording, offline.")
@click.argument("recording", type=options.FILE)
@click.option(
    "--secondary",
    type=options.FILE,
    required=True,
    help="The path from the speaker to the error microphone: a mono audio file, or an NPZ.",
)
@click.option(
    "--model", type=options.FILE, help="What the controller believes that path to be, if not the same."
)
@options.microphones
@options.controller
@options.out
@options.no_gui
@options.as_json
def replay(
    recording: Path,
    secondary: Path,
    model: Path | None,
    out: Path | None,
    no_gui: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Cancel the noise in RECORDING, which holds both microphones with control off."""
    settings, wiring = options.build(Settings, given), options.build(Wiring, given)

    from anc_app.cli.outputs import run_and_write
    from anc_app.cli.running import print_summary
    from anc_app.control.engine import Engine, Plan
    from anc_app.rigs.recording import recorded_report, recorded_rig
    from anc_app.storage.audio import AudioFile
    from anc_app.storage.paths import read_secondary

    audio = AudioFile.open(recording)
    true_path = read_secondary(secondary).at(audio.rate_hz)
    believed = true_path if model is None else read_secondary(model).at(audio.rate_hz)
    rig = recorded_rig(audio, wiring, true_path)
    report = recorded_report(audio, wiring, true_path, settings)
    engine = Engine(audio.rate_hz, settings, Plan(model=believed, report=report))
    sources = recording, secondary, model or secondary
    seconds = audio.frames / audio.rate_hz
    print_summary(
        run_and_write(engine, rig, seconds, out, recording.name, sources, with_scene=False), as_json
    )
