"""TOML files with a format version, which a user may have edited."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from anc_app.errors import InputError
from anc_app.storage.files import check_readable, replacing

_VERSION = 1
_LARGEST_BYTES = 1 << 20


def write_table(table: dict[str, Any], path: Path, comment: str) -> None:
    with replacing(path) as draft:
        draft.write_text(f"# {comment}\n" + tomli_w.dumps({"version": _VERSION} | table), encoding="utf-8")


def read_table(path: Path) -> dict[str, Any]:
    """The file's keys, without its version. A file that states none has the first."""
    check_readable(path)
    if path.stat().st_size > _LARGEST_BYTES:
        raise InputError(f"{path} is too large to hold settings. Give a TOML file.")
    try:
        table = tomllib.loads(_decoded(path.read_bytes()))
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


def _decoded(raw: bytes) -> str:
    """Takes what Windows' editors and word processors make of a text, too."""
    encoding = "utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"
    # Keys and numbers are ASCII, so a comment in a legacy code page does no harm.
    lines = raw.decode(encoding, "replace").splitlines()
    return "\n".join(line.replace("\N{NO-BREAK SPACE}", " ") for line in lines)
