import doctest
import subprocess
import sys
from pathlib import Path

import pytest

import anc_app

PAGE = Path(__file__).parents[1] / "docs" / "python.md"


def test_the_examples_in_the_docs_print_what_they_show():
    # A blank line in place of each fence ends the output that is expected before it.
    text = "\n".join("" if line.startswith("```") else line for line in PAGE.read_text("utf-8").splitlines())
    examples = doctest.DocTestParser().get_doctest(text, {}, PAGE.name, str(PAGE), 0)

    result = doctest.DocTestRunner().run(examples)

    assert result.attempted > 0
    assert result.failed == 0


@pytest.mark.parametrize("name", anc_app.__all__)
def test_each_export_exists_and_is_in_the_docs(name):
    assert getattr(anc_app, name).__name__ == name
    assert f"`{name}" in PAGE.read_text("utf-8")


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("from anc_app import *", {"sounddevice", "pyqtgraph", "PySide6", "PyQt6", "matplotlib"}),
        ("import anc_app.cli.main", {"numpy", "joblib"}),
    ],
)
def test_an_import_loads_nothing_heavy_that_it_does_not_need(statement, unwanted):
    code = f"import sys; {statement}; print(*sys.modules)"

    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, cwd=PAGE.parents[1]).split()

    assert "anc_app.engine.settings" in loaded
    assert not unwanted & set(loaded)


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("taps", "auto", "--taps is 'auto'. Give a number."),
        ("c", "auto", "--c is 'auto'. Give a number."),
        ("eta", None, "--eta is None. Give a number."),
        ("taps", 64.5, "Give a whole number."),
    ],
)
def test_a_setting_of_the_wrong_kind_is_refused_by_name(field, value, words):
    with pytest.raises(ValueError, match=words):
        anc_app.Settings(**{field: value})
