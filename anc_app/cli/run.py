"""`anc run`"""

from pathlib import Path
from typing import Any

import click

from anc_app.cli import options
from anc_app.control.settings import Settings


@click.command(short_help="Calibrate a sound card, then cancel the noise.")
@options.card
@click.option(
    "--calibration", type=options.FILE, help="A saved calibration. Only its delay is measured again."
)
@click.option("--seconds", type=float, help="End after this long, calibration included.")
@options.controller
@options.no_gui
@options.as_json
def run(calibration: Path | None, seconds: float | None, no_gui: bool, as_json: bool, **given: Any) -> None:
    """Calibrate with the noise on, then cancel it until Ctrl-C.

    The speaker plays a hiss for a few seconds first. Start with its volume low.
    """
    settings, seconds = options.build(Settings, given), options.checked_seconds(seconds)

    from anc_app.cli import running
    from anc_app.cli.card import chosen_card
    from anc_app.control.engine import Engine, Plan
    from anc_app.rigs.sound_card import SoundCard
    from anc_app.storage import calibrations

    saved = None if calibration is None else calibrations.load(calibration)
    card = chosen_card(given)
    engine = Engine(card.rate_hz, settings, Plan(saved=saved, seconds=seconds, end_on_stop=True))
    summary = running.run_and_watch(engine, SoundCard(card), seconds) | {"device": card.name}
    running.print_summary(summary, as_json)
    running.exit_if_stopped(summary, as_json)
