"""A recording of both microphones with control off, as a rig."""

import numpy as np

from anc_app.control.report import Report
from anc_app.control.settings import Settings
from anc_app.control.survey import RECORDING_S, survey_recording
from anc_app.errors import InputError
from anc_app.numerics import Samples
from anc_app.rigs.offline import OfflineRig, Reblocker
from anc_app.rigs.wiring import Wiring
from anc_app.storage.audio import AudioFile


def recorded_rig(audio: AudioFile, wiring: Wiring, secondary: Samples) -> OfflineRig:
    if audio.channels == 1:
        raise InputError(
            f"{audio.path} is mono. Give a recording of both the reference and the error microphone, or "
            "try this noise on a simulated rig with `anc simulate --noise`."
        )
    wiring.check_inputs(str(audio.path), audio.channels)
    channels = wiring.microphones
    for channel in audio.constant_channels(channels):
        name = "reference" if channel == channels[0] else "error"
        raise InputError(
            f"Channel {channel + 1} of {audio.path}, the {name} microphone, is silent: every sample has "
            f"the same value. Record it again, or choose another channel with --{name}-channel."
        )
    return OfflineRig(audio.rate_hz, Reblocker(audio.blocks(channels)).take, secondary)


def recorded_report(
    audio: AudioFile, wiring: Wiring, secondary: Samples, settings: Settings
) -> Report | None:
    """The verdict on the recording's last few seconds, which the reduction will be measured on."""
    blocks = list(audio.blocks(wiring.microphones, max(0, audio.frames - round(RECORDING_S * audio.rate_hz))))
    return survey_recording(np.hstack(blocks), secondary, audio.rate_hz, settings) if blocks else None
