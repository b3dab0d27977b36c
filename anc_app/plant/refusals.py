"""Why a calibration cannot be used, in the words that the user reads."""

import numpy as np

from anc_app.errors import InputError
from anc_app.plant.calibration import LEAST_FIT_DB, LONGEST_LATENCY_S
from anc_app.plant.drift import MOST_DRIFT_PPM
from anc_app.plant.identification import Identification
from anc_app.plant.inputs import SAME_SIGNAL, clipping_advice, gain_change_advice, same_signal
from anc_app.realtime.signals import Signals

_RUINOUS_GAIN_CHANGE_DB = 3.0


def check_microphones(heard: Signals) -> None:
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
    if same_signal(heard):
        raise InputError(SAME_SIGNAL)


def unheard_probe(heard: Signals, probe_dbfs: float) -> InputError:
    cause = clipping_advice("error", float(heard.error_clipped.mean())) or (
        "Check that the speaker is on and turned up, that it is on the output chosen with "
        "--speaker-channel, that the system cancels no echoes, and that the round trip is below "
        f"{1000 * LONGEST_LATENCY_S:.0f} ms."
    )
    return InputError(
        f"The error microphone does not hear the speaker, even with the probe at {probe_dbfs:.0f} dBFS. "
        + cause
    )


def drifts(found: Identification) -> float:
    """The drift in ppm, or zero if it is small enough to follow."""
    drift_ppm = found.time_variance.drift_ppm
    return drift_ppm if abs(drift_ppm) > MOST_DRIFT_PPM else 0.0


def judge(found: Identification, *, probe_too_faint: bool, from_saved: bool) -> InputError | None:
    if drift_ppm := drifts(found):
        return InputError(
            f"The clocks of input and output drift apart by {abs(drift_ppm):.0f} ppm, and no more than "
            f"{MOST_DRIFT_PPM:.0f} can be followed. Check that both are set to the same rate, or use "
            "one device for both the microphones and the speaker."
        )
    if found.calibration.fit_db >= LEAST_FIT_DB:
        return None
    return InputError(
        f"The calibration fits poorly: {found.calibration.fit_db:.1f} dB on held-out samples, where "
        f"{LEAST_FIT_DB:.0f} dB is needed. {_likely_cause(found, probe_too_faint, from_saved)}"
    )


def _likely_cause(found: Identification, probe_too_faint: bool, from_saved: bool) -> str:
    for name, clipped in (("error", found.heard.error_clipped), ("reference", found.heard.reference_clipped)):
        if clipping := clipping_advice(name, float(clipped.mean())):
            return clipping
    if probe_too_faint:
        return (
            "The probe is too faint beside the noise, even at its loudest. Turn the speaker up, or move it "
            "closer to the error microphone."
        )
    if found.time_variance.gain_change_db > _RUINOUS_GAIN_CHANGE_DB:
        return gain_change_advice(found.time_variance.gain_change_db) + " If they are off, suspect dropouts."
    if from_saved:
        return "The rig has probably changed since the calibration was saved. Run `anc calibrate` again."
    return (
        "The probe was loud enough, so the speaker distorts or its path does not hold still. Use one device "
        "for input and output, turn off the system's gain control and echo cancelling, and try a larger "
        "--block-size."
    )
