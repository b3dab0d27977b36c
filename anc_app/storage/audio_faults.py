"""What is wrong with an audio file, where libsndfile is silent or vague about it."""

import re
import warnings
from contextlib import suppress
from pathlib import Path

import soundfile

from anc_app.storage.kinds import Kind, kind_of

# libsndfile reads a truncated file without complaint, and notes the shortfall only in its log.
_SHORT_CHUNK = re.compile(r"^ *(?:data|SSND|BODY|riff|Data Size|Riff size) *: (\d+) \(should be (\d+)", re.M)
_UNENDED_OGG = "lacks an end-of-stream bit"
# A program that writes to a pipe cannot know the length, and states the largest that it can.
_PLACEHOLDERS = (range(0x7F000000, 0x80000010), range(0xFFFF0000, 0x100000000))
_PADDING_BYTES = 1
_SIGNATURES = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b"fLaC", b"OggS", b"caff")


def is_truncated(log: str) -> bool:
    return _UNENDED_OGG in log or any(
        int(promised) > int(found) + _PADDING_BYTES and not any(int(promised) in p for p in _PLACEHOLDERS)
        for promised, found in _SHORT_CHUNK.findall(log)
    )


def words(error: soundfile.LibsndfileError) -> str:
    return error.error_string.removeprefix("Error : ").rstrip(".")


def refusal(path: Path, error: soundfile.LibsndfileError) -> str:
    """Why libsndfile did not open the file."""
    remedy = "Export it as WAV or FLAC."
    if (kind := kind_of(path)) is not Kind.OTHER:
        return f"{path} cannot be read as audio: it is {kind.value}. {remedy}"
    if _has_64_bit_integers(path):
        return f"{path} holds 64-bit integer samples, which cannot be read. Export it with 32 bits, or float."
    with path.open("rb") as file:
        known = file.read(4) in _SIGNATURES
    if known and "unimplemented" not in error.error_string:
        return f"{path} is truncated or damaged ({words(error)}). Copy or export it again."
    return f"{path} cannot be read as audio ({words(error)}). {remedy}"


def _has_64_bit_integers(path: Path) -> bool:
    from scipy.io import wavfile

    # This is only a second opinion, from a parser that fails in many ways on a damaged file.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        return wavfile.read(path, mmap=True)[1].dtype.name == "int64"
    return False
