"""The sound card that the options describe, that the user picks, or that was picked before."""

from dataclasses import replace
from pathlib import Path

import click

from anc_app.cli import lone, signals
from anc_app.cli.display import Display
from anc_app.cli.options import Options, build, names_inputs, typed
from anc_app.errors import InputError
from anc_app.rigs.choice import Choice, recall, remember
from anc_app.rigs.devices import Device, choose, list_devices
from anc_app.rigs.sound_card import Card
from anc_app.rigs.wiring import Wiring
from anc_app.view.text import say


def chosen_card(options: Options, display: Display | None = None) -> Card:
    devices = list_devices()
    if any(options[name] for name in ("device", "input_device", "output_device")):
        choice = _named(options, devices)
    elif display and display.attended and any(d.inputs for d in devices) and any(d.outputs for d in devices):
        choice = _asked(options, devices, display)
    elif (remembered := _remembered(options, devices)) is not None:
        choice = remembered
        say(f"Using {choice.source}, as chosen before. --device chooses another.", err=True)
    else:
        choice = _named(options, devices)
        speaker = f", with the speaker on {choice.sink}" * (choice.sink != choice.source)
        say(f"Using the system's default, {choice.source}{speaker}. --device chooses another.", err=True)
    if choice.source.inputs == 1 and choice.wiring.reference_channel and not names_inputs(options):
        choice = replace(choice, wiring=choice.wiring.lone(1))
        lone.tell(f"{choice.source} has one input.", 1)
    rate_hz = choice.source.rate_hz if options["rate"] is None else options["rate"]
    return Card(choice.source, choice.sink, choice.wiring, rate_hz, options["block_size"])


def _memory() -> Path:
    return Path(click.get_app_dir("anc")) / "device.toml"


def _named(options: Options, devices: list[Device]) -> Choice:
    wiring = build(Wiring, options)
    source = choose(devices, options["input_device"] or options["device"], "input")
    return Choice(source, choose(devices, options["output_device"] or options["device"], "output"), wiring)


def _remembered(options: Options, devices: list[Device]) -> Choice | None:
    choice = recall(_memory(), devices)
    return choice and replace(choice, wiring=replace(choice.wiring, **{n: options[n] for n in typed(Wiring)}))


def _likeliest(options: Options, devices: list[Device]) -> Choice:
    source = max(devices, key=lambda d: (d.suitable, min(d.inputs, 2), d.default_input))
    sink = max(devices, key=lambda d: (d.outputs > 0, d == source, d.host == source.host, d.default_output))
    wiring = build(Wiring, options)
    return Choice(
        source, sink, wiring.lone(1) if source.inputs == 1 and not names_inputs(options) else wiring
    )


def _asked(options: Options, devices: list[Device], display: Display) -> Choice:
    from anc_app.view.window import animation, chooser, theme

    try:
        first, note = _remembered(options, devices), ""
    except InputError as error:
        first, note = None, str(error)
    theme.application(display.platform)
    dialog = chooser.Chooser(devices, first or _likeliest(options, devices), note)
    try:
        with signals.ending_by() as interrupted:
            dialog.show()
            animation.animate(dialog, dialog.next_frame, interrupted.is_set)
        if not dialog.result():
            say("No device was chosen.", err=True)
            raise click.exceptions.Exit(0)
        choice, keep = dialog.choice, dialog.remember.isChecked()
    finally:
        animation.dispose(dialog)
    if keep:
        try:
            remember(choice, _memory())
        except InputError as error:
            say(f"The choice will not be remembered. {error}", err=True)
    return choice
