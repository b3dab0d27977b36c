"""The callback's signal path in plain NumPy, once it has faded in and below its limit."""

import numpy as np
from scipy import signal


def speakers(rates, microphones, parameters, drive_so_far):
    """The drive and the card's frames for (microphone, frame).

    The loop through the feedback is continued from `drive_so_far`, which covers the fade.
    """
    centred = microphones - np.cumsum(microphones, axis=1) / np.arange(1, microphones.shape[1] + 1)
    count = microphones.shape[1] // rates.factor
    references = signal.upfirdn(rates.lowpass, centred, down=rates.factor)[list(parameters.routing), :count]
    weights, feedback = parameters.weights, parameters.feedback
    drive = np.pad(drive_so_far, [(0, 0), (0, count - drive_so_far.shape[1])])

    def past(samples, n, taps):
        return np.pad(samples[:, n::-1][:, :taps], [(0, 0), (0, max(0, taps - n - 1))])

    for n in range(count):
        if feedback is not None and n:
            references[:, n] -= np.einsum(
                "jkl,kl->j", feedback[..., 1:], past(drive, n - 1, feedback.shape[2] - 1)
            )
        if n >= drive_so_far.shape[1]:
            drive[:, n] = np.einsum("kjl,jl->k", weights, past(references, n, weights.shape[2]))
    return drive, interpolated(rates, drive)


def interpolated(rates, drive):
    frames = signal.upfirdn(rates.factor * rates.lowpass, drive, up=rates.factor)
    return frames[:, : drive.shape[1] * rates.factor]
