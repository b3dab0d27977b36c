"""`anc devices`"""

import json
from dataclasses import asdict

import click

from anc_app.cli import options
from anc_app.rigs.devices import list_devices
from anc_app.view.text import plain, say


@click.command(short_help="List the sound cards.")
@options.as_json
def devices(as_json: bool) -> None:
    """List the sound cards, and which have 2 inputs and 1 output on one clock."""
    found = list_devices()
    if as_json:
        click.echo(json.dumps({"devices": [asdict(d) | {"suitable": d.suitable} for d in found]}))
        return
    if not found:
        say("No sound card was found. Plug one in. `anc simulate` works without one.")
        return

    from rich.console import Console
    from rich.table import Table

    table = Table(box=None)
    for heading in ("Index", "Name", "Host", "Inputs", "Outputs", "Rate (Hz)", "Suitable"):
        table.add_column(heading, overflow="fold")
    for d in found:
        cells = d.index, d.name, d.host, d.inputs, d.outputs, d.rate_hz, "yes" if d.suitable else "no"
        table.add_row(*(plain(str(cell)) for cell in cells))
    Console(markup=False, emoji=False, highlight=False).print(table)
    if any(d.suitable for d in found):
        say("A suitable device has 2 inputs and 1 output on one clock. Use it with `anc run --device NAME`.")
    else:
        say("No device has both 2 inputs and 1 output. Pair two with --input-device and --output-device.")
    say("For a hum, one microphone and one speaker are enough, also on two devices.")
