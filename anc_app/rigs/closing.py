"""Closing a PortAudio stream whose device may have gone."""

import atexit
import threading
from typing import Any

from anc_app.rigs.devices import portaudio

_CLOSE_S = 0.6


def close_stream(stream: Any, after: threading.Thread | None = None) -> bool:
    """Gives up, and returns False, where PortAudio would wait for ever. `after` still uses the stream."""

    def close() -> None:
        if after is not None:
            after.join()
        stream.stop()
        stream.close()

    closer = threading.Thread(target=close, name="close the stream", daemon=True)
    closer.start()
    closer.join(_CLOSE_S if after is None else 3 * _CLOSE_S)
    if stuck := closer.is_alive():
        atexit.unregister(portaudio()._exit_handler)
    return not stuck
