"""Opening and writing files so that a failure names its cause and loses nothing."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from anc_app.errors import InputError


def check_readable(path: Path) -> None:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file.")
        if path.is_fifo():
            raise InputError(f"{path} is a pipe, which can be read only once. Save it as a file.")
        with path.open("rb") as file:
            empty = not file.read(1)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check its name and its folder.") from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check its name and its permissions."
        ) from None
    if empty:
        raise InputError(f"{path} is empty. Record or export it again.")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"The folder {folder} cannot be made: {error.strerror}. Choose another.") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"The folder {folder} is read-only. Choose another.")


def check_folder(folder: Path) -> None:
    """Tries `make_folder`, and leaves no new folder behind."""
    whole = Path(os.path.realpath(folder))
    missing = [each for each in (whole, *whole.parents) if not os.path.lexists(each)]
    try:
        make_folder(folder)
    finally:
        for each in missing:
            with suppress(OSError):
                each.rmdir()


def check_writable(path: Path) -> None:
    """Tries what `replacing` will do later, and leaves no file behind."""
    make_folder(path.parent)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file's name.")
        _draft(path).touch()
        _draft(path).unlink()
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another name.") from None


def same_file(first: Path, second: Path) -> bool:
    """Neither needs to exist yet."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def _draft(path: Path) -> Path:
    return path.with_name(f".{path.stem}.{os.getpid()}.part{path.suffix}")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yields a name to write to. `path` is replaced in one step, and only if the block succeeds."""
    make_folder(path.parent)
    draft = _draft(path)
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
