"""How the round trip could be shortened on this system."""

from anc_app.rigs.sound_card.card import Buffer, Card
from anc_app.rigs.sound_card.devices import Device
from anc_app.rigs.sound_card.hosts import Host, short_name, slowness
from anc_app.rigs.sound_card.interfaces import interface_of, interfaces

_SMALL_BLOCK = 64


def quicker_way(devices: list[Device], card: Card, buffer: Buffer) -> str | None:
    """The end of a sentence, or None if nothing is known to be quicker."""
    own = interface_of(card.source, devices)
    if own.pairs and slowness(host := own.pairs[0].source.host) < slowness(card.host):
        return f'{short_name(host)} is quicker, with --device "{own.name}, {short_name(host)}"'
    match card.host:
        case Host.JACK:
            return "give JACK a shorter period, or PipeWire a shorter quantum, such as 64 frames"
        case Host.ASIO:
            return "choose a smaller buffer in the ASIO driver's control panel"
        case Host.MME | Host.DIRECTSOUND:
            return "leave --device out, or give it a name from `anc devices`, which takes WASAPI"
        case Host.WASAPI if card.shared:
            return "leave --shared out, so that WASAPI goes around the system's mixer"
        case Host.WASAPI if not buffer.exclusive:
            return (
                "allow exclusive control in the device's properties in Windows and close other sound "
                "programs, or install the card's ASIO driver and set SD_ENABLE_ASIO=1"
            )
        case Host.WASAPI | Host.WDM_KS:
            return "install the card's ASIO driver, and set SD_ENABLE_ASIO=1"
    if card.source.is_virtual or card.sink.is_virtual:
        direct = (each for each in interfaces(devices) if each.suitable and each.best("input", Host.ALSA))
        if names := " or ".join(f'"{each.name}"' for each in direct):
            return f"go around the sound server, with --device {names}"
        return (
            "go around the sound server, by turning the card off in the system's sound settings and giving "
            "--device its name from `anc devices`"
        )
    if buffer.block_size > _SMALL_BLOCK:
        return f"close other programs, and try --block-size {buffer.block_size // 2}"
    return None if buffer.block_size else f"try --block-size {_SMALL_BLOCK}"
