"""Why a calibration cannot be used, in the words that the user reads."""

import numpy as np

from anc_app.control.actuator import Signals
from anc_app.control.calibration import LEAST_FIT_DB, Calibration
from anc_app.errors import InputError

_TOO_MUCH_CLIPPING = 0.005  # as a share of the samples


def refuse_silent_microphones(heard: Signals) -> None:
    peaks = {"reference": heard.reference_peak, "error": heard.error_peak}
    silent = [name for name, peak in peaks.items() if np.ptp(peak) == 0]
    if len(silent) == len(peaks):
        raise InputError(
            "Both microphones are silent: every sample has the same value. Allow this program to use "
            "the microphone in the system's privacy settings, and unmute the input."
        )
    if silent:
        raise InputError(
            f"The {silent[0]} microphone is silent: every sample has the same value. Check its cable, "
            f"its power and its gain, or choose another input with --{silent[0]}-channel."
        )


def unheard_probe(heard: Signals, probe_dbfs: float, longest_latency_s: float) -> InputError:
    cause = _clipping(heard) or (
        "Check that the speaker is on and turned up, that it is on the output chosen with "
        f"--speaker-channel, and that the round trip is shorter than {1000 * longest_latency_s:.0f} ms."
    )
    return InputError(
        f"The error microphone does not hear the speaker, even with the probe at {probe_dbfs:.0f} dBFS. "
        + cause
    )


def poor_fit(heard: Signals, found: Calibration, *, probe_too_faint: bool, from_saved: bool) -> InputError:
    if clipping := _clipping(heard):
        cause = clipping
    elif probe_too_faint:
        cause = (
            "The probe is too faint beside the noise, even at its loudest. Turn the speaker up, or move "
            "it closer to the error microphone."
        )
    elif from_saved:
        cause = "The rig has probably changed since the calibration was saved. Run `anc calibrate` again."
    else:
        cause = (
            "The probe was loud enough, so the path is distorting or does not hold still. Use one device "
            "for input and output, turn off the system's gain control and echo cancelling, and try a "
            "larger --block-size."
        )
    return InputError(
        f"The calibration fits poorly: {found.fit_db:.1f} dB on held-out samples, where "
        f"{LEAST_FIT_DB:.0f} dB is needed. {cause}"
    )


def _clipping(heard: Signals) -> str | None:
    for name, clipped in (("error", heard.error_clipped), ("reference", heard.reference_clipped)):
        share = clipped.mean()
        if share > _TOO_MUCH_CLIPPING:
            return f"The {name} microphone clips in {share:.0%} of the samples. Turn its gain down."
    return None
