"""Runs first in each program that a test starts on a JACK room.

A client's socket is named after it whatever its server, so two that open at once under one name can fail.
"""

import ctypes
import os
from contextlib import suppress

NAME = f"anc-{os.getpid()}".encode()  # PortAudio keeps the pointer
with suppress(OSError, AttributeError):
    ctypes.CDLL("libportaudio.so.2").PaJack_SetClientName(NAME)
