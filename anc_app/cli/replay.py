"""`anc replay`"""

from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from anc_app.cli import options, schedule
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
@options.at
@options.listen
@options.out
@options.screenshot
@click.option("--gui/--no-gui", help="Open the window, and play at the recording's pace.")
@options.as_json
def replay(
    recording: Path,
    secondary: Path,
    model: Path | None,
    at: schedule.Schedule,
    listen: bool,
    out: Path | None,
    screenshot: Path | None,
    gui: bool,
    as_json: bool,
    **given: Any,
) -> None:
    """Cancel the noise in RECORDING, which holds both microphones with control off."""
    settings, wiring = options.build(Settings, given), options.build(Wiring, given)

    from anc_app.cli.display import find_display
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
    engine = Engine(audio.rate_hz, settings, Plan(model=believed, report=report, schedule=at))
    sources = recording, secondary, model or secondary
    seconds = audio.frames / audio.rate_hz
    schedule.check(at, seconds, engine.check)
    display = find_display(gui, screenshot)
    display = display and replace(display, title=recording.name)
    summary = run_and_write(
        engine, rig, seconds, out, recording.name, sources, with_scene=False, display=display, listen=listen
    )
    print_summary(summary, as_json)
