from pathlib import Path

import pytest

from anc_app.errors import InputError
from anc_app.storage.paths.reader import Fallback, read_path
from anc_app.storage.selectors import Selector


class Reader:
    """Reads a secondary path, beside audio at 8 kHz."""

    def __call__(self, name, given_hz=None):
        return read_path(Selector.parse(name), "secondary", Fallback(given_hz, 8000))

    def refusal(self, name):
        with pytest.raises(InputError) as caught:
            self(name)
        return str(caught.value)

    def saved(self, text, encoding="utf-8"):
        Path("h.txt").write_bytes(text.encode(encoding))
        return "h.txt"


@pytest.fixture
def read(tmp_path, monkeypatch):
    """In an empty folder."""
    monkeypatch.chdir(tmp_path)
    return Reader()
