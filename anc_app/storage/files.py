"""Opening and writing files so that a failure names its cause and loses nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from anc_app.errors import InputError


def check_readable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file.")
    try:
        with path.open("rb") as file:
            empty = not file.read(1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and its folder.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its permissions.") from None
    if empty:
        raise InputError(f"{path} is empty. Record or export it again.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. Choose another.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"The folder {folder} is read-only. Choose another.")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a name to write to. `path` is replaced in one step, and only if the block succeeds."""
    make_folder(path.parent)
    draft = path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")
    try:
        yield draft
        with draft.open("rb+") as file:
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. Free some space, or choose another place."
        ) from None
    finally:
        draft.unlink(missing_ok=True)
