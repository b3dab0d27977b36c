"""What PulseAudio, or PipeWire in its place, says of itself. ALSA hides both behind a plugin."""

import os
import re
import subprocess
from contextlib import suppress
from functools import cache
from typing import NamedTuple

_PATIENCE_S = 2


class SoundServer(NamedTuple):
    name: str
    rate_hz: int | None  # of its default input


@cache
def sound_server() -> SoundServer | None:
    info = dict(re.findall(r"^(.+?): (.*)$", _pactl("info"), re.MULTILINE))
    if "Server Name" not in info:
        return None
    rows = (line.split("\t") for line in _pactl("list", "short", "sources").splitlines())
    default = next((row for row in rows if info.get("Default Source") in row), [])
    rate = re.search(r"(\d+)Hz", " ".join(default[3:]))
    return SoundServer(
        f"{info['Server Name']} {info.get('Server Version', '')}", int(rate[1]) if rate else None
    )


def _pactl(*words: str) -> str:
    with suppress(OSError, subprocess.TimeoutExpired):
        return subprocess.run(
            ["pactl", *words],
            env=os.environ | {"LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_S,
            check=False,
        ).stdout
    return ""
