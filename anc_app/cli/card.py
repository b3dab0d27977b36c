"""The sound card that the options describe."""

from anc_app.cli.options import Options, build
from anc_app.rigs.devices import choose, list_devices
from anc_app.rigs.sound_card import Card
from anc_app.rigs.wiring import Wiring


def chosen_card(options: Options) -> Card:
    wiring, devices = build(Wiring, options), list_devices()
    source = choose(devices, options["input_device"] or options["device"], "input")
    sink = choose(devices, options["output_device"] or options["device"], "output")
    rate_hz = source.rate_hz if options["rate"] is None else options["rate"]
    return Card(source, sink, wiring, rate_hz, options["block_size"])
