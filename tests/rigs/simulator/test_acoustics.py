import numpy as np
import pytest
from scipy import signal

from anc_app.dsp.impulse_responses import arrival_s
from anc_app.rigs.simulator import acoustics


@pytest.mark.parametrize(("rig", "source_m", "speaker_m"), [("duct", 3.9, 0.5), ("room", 3.553, 0.274)])
def test_sound_arrives_when_the_distances_say(rig, source_m, speaker_m):
    paths = getattr(acoustics, rig)(48_000)

    arrivals_ms = [1000 * arrival_s(path, 48_000) for path in (paths.primary, paths.secondary)]

    assert arrivals_ms == pytest.approx([source_m / 0.343, speaker_m / 0.343], abs=0.15)


def test_the_speaker_cannot_play_the_lowest_notes():
    gains = np.abs(signal.freqz(acoustics.room(8000).secondary, worN=[10, 200], fs=8000)[1])

    assert gains[0] < 0.1 * gains[1]
