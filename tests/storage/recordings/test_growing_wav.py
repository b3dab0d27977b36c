from contextlib import closing

import numpy as np
import pytest
import soundfile
from scipy.io import wavfile

from anc_app.storage.recordings.growing_wav import GrowingWav

BLOCK = np.random.default_rng(1).uniform(-1, 1, (4, 100)).astype(np.float32)


@pytest.fixture
def path(tmp_path):
    yield tmp_path / "a.wav"
    (tmp_path / "a.wav").unlink()


def test_other_readers_open_it_after_each_block_without_its_being_closed(path):
    with closing(GrowingWav(path, 7350, 4)) as wav:
        for count in (1, 2):
            wav.append(BLOCK)

            rate_hz, samples = wavfile.read(path)
            assert rate_hz == 7350
            np.testing.assert_array_equal(samples.T, np.tile(BLOCK, count))
            np.testing.assert_array_equal(soundfile.read(path)[0], samples)


def test_past_4_gb_it_becomes_rf64_and_keeps_both_ends(path):
    with closing(GrowingWav(path, 8000, 4)) as wav:
        wav.append(BLOCK)
        wav.append_silence(2**32 // 16 - 150)  # a hole in the file, which takes no room
        assert (soundfile.info(path).format, soundfile.info(path).frames) == ("WAV", wav.frames)

        wav.append(BLOCK)

        assert (soundfile.info(path).format, soundfile.info(path).frames) == ("RF64", 2**32 // 16 + 50)
        np.testing.assert_array_equal(soundfile.read(path, stop=100)[0].T, BLOCK)
        np.testing.assert_array_equal(soundfile.read(path, start=-100)[0].T, BLOCK)


def test_half_a_block_that_a_kill_left_behind_does_no_harm(path):
    with closing(GrowingWav(path, 8000, 4)) as wav, path.open("ab", buffering=0) as other:
        wav.append(BLOCK)
        other.write(BLOCK.tobytes()[:777])

        np.testing.assert_array_equal(soundfile.read(path)[0].T, BLOCK)
