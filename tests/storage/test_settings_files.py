import math

import pytest

from anc_app.engine.settings import Settings
from anc_app.errors import InputError
from anc_app.storage import settings_files


@pytest.fixture
def file(tmp_path):
    return tmp_path / "settings.toml"


@pytest.mark.parametrize(
    "settings",
    [
        Settings(),
        Settings(taps=64, c=0.0123, forgetting=0.9999375, eta=0.3, limit=0.5),
        Settings(c=math.inf, c_scales=4.5, memory_s=math.inf, algorithm="fxnlms", step=0.02),
    ],
)
def test_saved_settings_come_back_exactly(file, settings):
    settings_files.save(settings, file)

    assert settings_files.load(file) == settings
    assert "version = 1\n" in file.read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_typed_on_windows_without_a_version_is_read(file, encoding):
    file.write_bytes(
        '# für Lüfter\r\nc-scales = 4\r\nMemory = 1\r\ntaps = 64.0\r\nc = "Auto"'.encode(encoding)
    )

    assert settings_files.load(file) == Settings(c_scales=4.0, memory_s=1.0, taps=64)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("lambda = 0.9", "unknown key lambda. The keys are: taps, c,"),
        ("c_scales = 500", "c_scales is 500, which is out of range"),
        ("eta = nan", "eta is nan"),
        ("eta = true", "eta is True. Give a number"),
        ("taps = 6.5", "taps is 6.5. Give a whole number"),
        ('taps = "long"', 'Give a whole number, or "auto"'),
        ("taps = inf", "taps is inf. Give a whole number"),
        ('c = "big"', 'Give a number, or "auto"'),
        ("eta = 0,5", "line 1"),
        ("memory = 1\nforgetting = 0.9", "forgetting and memory set the same thing"),
        ("memory = 1\nmemory_s = 2", "sets memory twice"),
        ("version = 2", "format version 2"),
    ],
)
def test_a_bad_file_is_refused_by_its_name_and_its_fault(file, text, expected):
    file.write_text(text)

    with pytest.raises(InputError, match=expected) as refusal:
        settings_files.load(file)
    assert str(file) in str(refusal.value)
