"""Impulse responses from files: a mono audio file, or an NPZ of a rig's paths."""

import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from anc_app.control.paths import resample_path
from anc_app.control.settings import HIGHEST_RATE_HZ, LOWEST_RATE_HZ
from anc_app.errors import InputError, check_range
from anc_app.numerics import Samples
from anc_app.storage.audio import AudioFile
from anc_app.storage.files import check_readable

LONGEST_PATH_S = 10
_NPZ_FORM = "Save the arrays primary, secondary and sample_rate with numpy.savez."


@dataclass(frozen=True)
class Response:
    taps: Samples
    rate_hz: int

    def at(self, rate_hz: int) -> Samples:
        return resample_path(self.taps, self.rate_hz, rate_hz)


def read_secondary(path: Path) -> Response:
    if path.suffix.lower() == ".npz":
        return read_npz(path, "secondary")
    audio = AudioFile.open(path)
    if audio.channels != 1:
        raise InputError(f"{path} has {audio.channels} channels. Give the path as a mono file.")
    _check_length(str(path), audio.frames, audio.rate_hz)
    return Response(checked_taps(str(path), np.hstack(list(audio.blocks([0])))), audio.rate_hz)


def read_npz(path: Path, name: str) -> Response:
    check_readable(path)
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is not an NPZ file. {_NPZ_FORM}")
    try:
        with np.load(path, allow_pickle=False) as stored:
            missing, found = [key for key in (name, "sample_rate") if key not in stored], stored.files
            taps, rate = (None, None) if missing else (stored[name], stored["sample_rate"])
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path} cannot be read ({error}). {_NPZ_FORM}") from None
    if taps is None or rate is None:
        raise InputError(f"{path} has no {missing[0]}; it holds {', '.join(found) or 'nothing'}. {_NPZ_FORM}")
    rate = np.asarray(rate)
    if rate.size != 1 or rate.dtype.kind not in "iuf":
        raise InputError(f"sample_rate in {path} is not one number. {_NPZ_FORM}")
    check_range(f"sample_rate in {path}", rate.item(), LOWEST_RATE_HZ, HIGHEST_RATE_HZ)
    response = Response(checked_taps(f"{name} in {path}", np.asarray(taps)), round(rate.item()))
    _check_length(f"{name} in {path}", len(response.taps), response.rate_hz)
    return response


def checked_taps(label: str, taps: Samples) -> Samples:
    """One impulse response as a 1-D array, from a row, a column, or axes of length one."""
    if taps.dtype.kind not in "iuf":
        raise InputError(f"{label} does not hold real numbers. Give an impulse response.")
    if taps.squeeze().ndim > 1:
        raise InputError(
            f"{label} has the shape {taps.shape}. Give one impulse response, as a row or column."
        )
    if not np.isfinite(taps).all():
        raise InputError(f"{label} holds NaN or infinity. Measure or export it again.")
    if not taps.any():
        raise InputError(f"{label} is all zeros, so no sound would arrive. Measure or export it again.")
    return taps.astype(np.float64).ravel()


def _check_length(label: str, taps: int, rate_hz: int) -> None:
    if taps > LONGEST_PATH_S * rate_hz:
        raise InputError(
            f"{label} lasts {taps / rate_hz:.1f} s, too long for an impulse response. Check that it is the "
            f"right file, or cut it to {LONGEST_PATH_S} s."
        )
