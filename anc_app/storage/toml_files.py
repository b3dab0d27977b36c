"""TOML files with a format version, which a user may have edited."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from anc_app.errors import InputError
from anc_app.storage.files import replacing
from anc_app.storage.text_files import read_text

_VERSION = 1
_LARGEST_BYTES = 1_000_000


def write_table(table: dict[str, Any], path: Path, comment: str) -> None:
    with replacing(path) as draft:
        draft.write_text(f"# {comment}\n" + tomli_w.dumps({"version": _VERSION} | table), encoding="utf-8")


def read_table(path: Path) -> dict[str, Any]:
    """The file's keys, without its version. A file that states none has the first."""
    text = read_text(path, _LARGEST_BYTES, "Give a TOML file of settings.")
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write one setting to a line, as in eta = 0.5 or "
            'c = "auto", with a decimal point and straight quotes.'
        ) from None
    version = table.pop("version", _VERSION)
    if str(version) != str(_VERSION):
        raise InputError(
            f"{path} has format version {version!r}, and this anc reads version {_VERSION}. "
            "Upgrade anc, or save the file again."
        )
    return table
