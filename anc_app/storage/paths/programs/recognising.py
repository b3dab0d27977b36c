"""Gives a text to the reader of the program that wrote it. Only an unknown one is read as a table."""

from pathlib import Path

from anc_app.storage.limits import LARGEST_TEXT_BYTES
from anc_app.storage.paths.contents import Contents
from anc_app.storage.paths.programs import arta, audacity, c_arrays, labview, octave, rew
from anc_app.storage.paths.text.cells import compacted
from anc_app.storage.paths.text.tables import table_contents
from anc_app.storage.text_files import read_text

_HEAD = 20_000  # characters


def text_contents(path: Path) -> Contents:
    text = compacted(path, read_text(path, LARGEST_TEXT_BYTES, "Save it alone, or as WAV or NPY."))
    for program in (labview, octave, rew, audacity, c_arrays):
        if program.SIGNATURE.search(text[:_HEAD]):
            return program.contents(path, text)
    arta.refuse_its_text(path, text)
    contents = table_contents(path, text)
    audacity.refuse_headerless(path, contents)
    return contents
