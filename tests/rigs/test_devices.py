import pytest

from anc_app.errors import InputError
from anc_app.rigs.devices import Device, choose
from anc_app.rigs.sound_card import Card
from anc_app.rigs.wiring import Wiring

DEVICES = [
    Device(0, "Microphone (Box 204)", "WASAPI", 2, 0, 48_000, default_input=True),
    Device(1, "Speakers (Box 204)", "WASAPI", 0, 2, 48_000, default_output=True),
    Device(2, "Deck", "ASIO", 4, 4, 44_100),
    Device(3, "Deck Mini", "ASIO", 1, 2, 44_100),
]


@pytest.mark.parametrize(
    ("wanted", "indexes"), [(None, (0, 1)), ("2", (2, 2)), ("box", (0, 1)), ("204", (0, 1)), ("deck", (2, 2))]
)
def test_an_index_or_part_of_a_name_finds_each_side(wanted, indexes):
    assert tuple(choose(DEVICES, wanted, side).index for side in ("input", "output")) == indexes


@pytest.mark.parametrize(
    ("devices", "wanted", "cause"),
    [
        (DEVICES, "asio", 'several devices: "Deck" .*"Deck Mini"'),
        (DEVICES, "usb", 'No device matches "usb"'),
        (DEVICES, "4", 'No device matches "4"'),
        ([], None, "no sound card was found"),
    ],
)
def test_a_name_that_finds_none_or_several_is_refused(devices, wanted, cause):
    with pytest.raises(InputError, match=cause):
        choose(devices, wanted, "input")


@pytest.mark.parametrize(("index", "cause"), [(0, "too few output channels"), (3, "too few input channels")])
def test_a_device_with_too_few_channels_is_refused(index, cause):
    with pytest.raises(InputError, match=cause):
        Card(DEVICES[index], DEVICES[index], Wiring(), 48_000)
