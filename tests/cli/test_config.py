from pathlib import Path

import pytest

SHORT = "simulate", "--seconds", 0.5, "--rate", 8000, "--config", "my.toml"


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("eta = 0.3\ntaps = 32", ["--taps", 256], {"eta": 0.3, "taps": 256, "limit": 0.9}),
        ("taps = 32", ["--taps", "auto"], {"taps": None}),
        ('taps = "auto"', [], {"taps": None}),
        ('taps = "auto"', ["--taps", 32], {"taps": 32}),
        ("forgetting = 0.99", ["--memory", 3], {"memory_s": 3}),
        ("memory = 3", ["--forgetting", 0.99], {"forgetting": 0.99}),
        ("c = 0.2", [], {"c": 0.2, "c_is_automatic": False}),
        ("c = 0.2", ["--c", "auto"], {"c_is_automatic": True}),
        ("c = 0.2", ["--c-scales", 4], {"c_is_automatic": True}),
        ("c_scales = 4", ["--c", 0.1], {"c": 0.1}),
    ],
)
def test_a_flag_beats_the_file_which_beats_the_default(anc, text, flags, expected):
    Path("my.toml").write_text(text)

    summary = anc.json(*SHORT, *flags)

    assert {key: summary[key] for key in expected} == expected


@pytest.mark.parametrize("words", [["simulate"], ["run"], ["calibrate"], ["replay", "a", "--secondary", "b"]])
def test_every_command_with_settings_reads_the_file(anc, words):
    Path("my.toml").write_text("limit = 2")

    assert "In my.toml, limit is 2" in anc.refusal(*words, "--config", "my.toml")
