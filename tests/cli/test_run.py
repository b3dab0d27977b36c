from types import SimpleNamespace

import pytest

from anc_app.errors import InputError


@pytest.mark.parametrize("command", ["run", "calibrate"])
def test_on_a_sound_card_the_machines_speed_bounds_the_length(anc, monkeypatch, command):
    def affordable(_settings, rate_hz):
        raise InputError(f"timed at {rate_hz:g} Hz")

    monkeypatch.setattr("anc_app.cli.card.chosen_card", lambda *_: SimpleNamespace(rate_hz=8000, name="card"))
    monkeypatch.setattr("anc_app.control.learning.length.affordable", affordable)

    assert "timed at 8000 Hz" in anc.refusal(command)
