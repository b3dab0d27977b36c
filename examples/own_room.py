"""`Canceller` in a loop with a room of your own. It is told nothing of the paths, and measures them."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from anc_app import Canceller

RATE_HZ, BLOCK, SECONDS = 8000, 32, 10
Block = NDArray[np.floating]
rng = np.random.default_rng(0)


class Echoes:
    """A path from a source to a microphone, for a stream. Each echo is a delay in ms and a gain."""

    def __init__(self, *echoes: tuple[float, float]) -> None:
        self.taps, self.state = np.zeros(256), np.zeros(255)
        for delay_ms, gain in echoes:
            self.taps[round(delay_ms * RATE_HZ / 1000)] = gain

    def __call__(self, block: Block) -> Block:
        heard, self.state = signal.lfilter(self.taps, 1, block, zi=self.state)
        return heard


rumble = signal.butter(4, [80, 800], "bandpass", fs=RATE_HZ, output="sos")
noise = 0.1 * signal.sosfilt(rumble, rng.standard_normal(SECONDS * RATE_HZ))
noise_to_ear, speaker_to_ear = Echoes((10, 0.8), (17, -0.3)), Echoes((1, 1.0), (4, 0.3))

canceller = Canceller(RATE_HZ)
playing: Block = np.zeros(BLOCK)  # the answer to the last block, so the latency is one block
before, after = [], []
for block in noise.reshape(-1, BLOCK):
    before.append(noise_to_ear(block))
    after.append(before[-1] + speaker_to_ear(playing))
    hiss = 1e-4 * rng.standard_normal((BLOCK, 2))
    playing = canceller.process(np.column_stack([block, after[-1]]) + hiss)[:, 0]

last = slice(-2 * RATE_HZ // BLOCK, None)
print(f"{10 * np.log10(np.var(before[last]) / np.var(after[last])):.0f} dB quieter in the room")
print(canceller.summary()["report"]["verdict"])
