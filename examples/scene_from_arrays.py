"""The whole controller on two microphones' signals and a known path from the speaker."""

import numpy as np
from scipy import signal

from anc_app import Settings, cancel

RATE_HZ = 8000
rng = np.random.default_rng(0)
rumble = signal.butter(4, [80, 800], "bandpass", fs=RATE_HZ, output="sos")
reference = 0.1 * signal.sosfilt(rumble, rng.standard_normal(5 * RATE_HZ))

# The noise takes 5 ms to reach the error microphone, and the speaker's answer 2 ms.
primary, secondary = np.r_[np.zeros(40), 0.8, -0.3], np.r_[np.zeros(16), 1.0, 0.5]
disturbance = signal.lfilter(primary, 1, reference) + 2e-4 * rng.standard_normal(len(reference))

outcome = cancel(reference, disturbance, secondary, RATE_HZ, settings=Settings(taps=64))
print(f"{outcome.reduction_db:.0f} dB quieter, with a drive that peaks at {abs(outcome.drive).max():.2f}")
