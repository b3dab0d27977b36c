"""Audio files, read and written a block at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile

from anc_app.control.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.storage.files import check_readable, replacing

_BLOCK = 1 << 16
_LARGEST_WAV_BYTES = 4_000_000_000


@dataclass(frozen=True)
class AudioFile:
    path: Path
    rate_hz: int
    channels: int
    frames: int

    @classmethod
    def open(cls, path: Path) -> "AudioFile":
        check_readable(path)
        with _reading(path) as file:
            audio = cls(path, file.samplerate, file.channels, file.frames)
        if not audio.frames:
            raise InputError(f"{path} holds no samples. Record or export it again.")
        if not LOWEST_RATE_HZ <= audio.rate_hz <= HIGHEST_RATE_HZ:
            raise InputError(
                f"{path} has a rate of {audio.rate_hz} Hz. Resample it to between {LOWEST_RATE_HZ} and "
                f"{HIGHEST_RATE_HZ} Hz."
            )
        return audio

    def blocks(self, channels: Sequence[int], start: int = 0) -> Iterator[Samples]:
        """Arrays of (channel, frame), with channels counted from 0. Non-finite samples are refused."""
        with _reading(self.path) as file:
            done = file.seek(start) if start else 0
            while len(block := file.read(_BLOCK, always_2d=True)[:, channels]):
                if not np.isfinite(block).all():
                    frame, column = np.argwhere(~np.isfinite(block))[0]
                    raise InputError(
                        f"{self.path} holds NaN or infinity, first in channel {channels[column] + 1} at "
                        f"{(done + frame) / self.rate_hz:.3f} s. Repair it or export it again."
                    )
                done += len(block)
                yield block.T

    def constant_channels(self, channels: Sequence[int]) -> list[int]:
        """Reads the whole file, and so finds any damage before a run begins."""
        lowest, highest = np.full(len(channels), np.inf), np.full(len(channels), -np.inf)
        for block in self.blocks(channels):
            lowest, highest = np.minimum(lowest, block.min(axis=1)), np.maximum(highest, block.max(axis=1))
        return [channel for channel, low, high in zip(channels, lowest, highest, strict=True) if low >= high]


@contextmanager
def _reading(path: Path) -> Iterator[soundfile.SoundFile]:
    # Given a name, soundfile would judge the format by its ending, and could not encode every name.
    try:
        with path.open("rb") as raw, soundfile.SoundFile(raw.fileno(), closefd=False) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise InputError(
            f"{path} cannot be read as audio ({error.error_string.rstrip('.')}). Export it as WAV or FLAC."
        ) from None


@contextmanager
def writing(path: Path, rate_hz: int, channels: int, frames: float) -> Iterator[Callable[[Samples], None]]:
    """Yields a function that appends frames to a float WAV. `frames` bounds how many there will be."""
    form = "WAV" if 4 * channels * frames < _LARGEST_WAV_BYTES else "RF64"
    with replacing(path) as draft, draft.open("wb+") as raw:
        try:
            with soundfile.SoundFile(
                raw.fileno(), "w", rate_hz, channels, "FLOAT", format=form, closefd=False
            ) as file:
                yield file.write
        except soundfile.LibsndfileError as error:
            raise OSError(error.error_string.rstrip(".")) from None
