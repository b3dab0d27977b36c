"""Real-time priority for the callback. The other hosts ask for it themselves, and ALSA only if told to."""

import ctypes
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from anc_app.rigs.portaudio import portaudio


def is_allowed() -> bool:
    """PortAudio refuses to start the stream after some kinds of failure, so a spare thread tries first."""
    if sys.platform != "linux":
        return False
    with ThreadPoolExecutor(1) as spare:
        return spare.submit(os.sched_setscheduler, 0, os.SCHED_FIFO, os.sched_param(1)).exception() is None


def ask_alsa(stream: Any) -> None:
    """Between the opening and the start."""
    sounddevice = portaudio()
    if is_allowed():
        with suppress(OSError, AttributeError):  # sounddevice does not declare this function
            address = ctypes.c_void_p(int(sounddevice._ffi.cast("uintptr_t", stream._ptr)))
            ctypes.CDLL(sounddevice._libname).PaAlsa_EnableRealtimeScheduling(address, 1)
