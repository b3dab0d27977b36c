"""A rig for the engine's tests, in which any fault can be injected."""

from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from scipy import linalg, signal

from anc_app.dsp.fir import FirFilter, apply_fir
from anc_app.engine import session
from anc_app.engine.engine import Engine
from anc_app.engine.plan import Given, Measured, Plan
from anc_app.engine.settings import Settings
from anc_app.rigs.air import Feedback
from anc_app.rigs.offline import Reblocker
from anc_app.rigs.simulator import acoustics, noises

RATE = 4000
TAPS = 128
LATENCY = 12
RMS = 0.02


def at(seconds):
    return round(seconds * RATE)


def delayed(samples, count):
    return np.pad(samples, (count, 0))


@cache
def duct():
    paths = acoustics.duct(RATE)
    return paths.primary[:400], delayed(2 * paths.secondary[:400], LATENCY)


def noise(name, seconds, seed=1):
    samples = Reblocker(getattr(noises, name)(RATE, np.random.default_rng(seed))).take(at(seconds))
    return samples * RMS / samples.std()


def bangs(seconds, times, peak):
    """Knocks that ring for a tenth of a second."""
    t = np.arange(at(0.4)) / RATE
    knock = np.exp(-t / 0.04) * (np.sin(2 * np.pi * 230 * t) + np.sin(2 * np.pi * 410 * t)) / 2
    samples = np.zeros(at(seconds))
    for time in times:
        samples[at(time) :][: len(knock)] = peak * knock
    return samples


def voice(seconds):
    """Syllables of a buzz with a wandering pitch, as loud as the noise."""
    t = np.arange(at(seconds)) / RATE
    buzz = signal.sawtooth(2 * np.pi * 140 * t + 9 * np.sin(2 * np.pi * 1.3 * t))
    return 3 * RMS * buzz * np.sin(2 * np.pi * 2 * t) ** 2


def between(start_s, stop_s, seconds):
    t = np.arange(at(seconds)) / RATE
    return (t >= start_s) & (t < stop_s)


@dataclass
class Scene:
    reference: np.ndarray
    disturbance: np.ndarray
    secondary: np.ndarray
    other_sound: np.ndarray | float = 0.0  # at the error microphone, and left out of the scores
    feedback: np.ndarray | None = None
    # Faults: functions of (all the drive so far, a slice) and of (a block, its slice).
    speaker: object = field(default=lambda drive, span: drive[span])
    microphone: object = field(default=lambda block, span: block)

    but = replace

    @classmethod
    def of(cls, source="broadband", seconds=6.0, hiss=1e-3):
        source = noise(source, seconds) if isinstance(source, str) else source
        primary, secondary = duct()
        first, second = hiss * RMS * np.random.default_rng(2).standard_normal((2, len(source)))
        return cls(source + first, apply_fir(primary, source) + second, secondary)

    def best_fixed_db(self, taps, start_s):
        inputs = linalg.convolution_matrix(apply_fir(self.secondary, self.reference), taps)
        target = self.disturbance[at(start_s) :]
        left = linalg.lstsq(inputs[at(start_s) : len(self.reference)], target)[1]
        return 10 * np.log10(target @ target / left)

    def replay(self, model=None, schedule=(), **settings):
        """Controls with a given model, as `anc replay` does."""
        return Run(
            self,
            Plan(Given((self.secondary if model is None else model)[None, None]), schedule=schedule),
            settings,
        )

    def live(self, saved=None, schedule=(), **settings):
        """Calibrates first, as `anc run` does."""
        return Run(self, Plan(Measured(saved), schedule=schedule), settings)

    def calibrate(self, saved=None, **settings):
        """The snapshot at the end, with its `calibration` and its `report`."""
        return Run(self, Plan(Measured(saved), calibrate_only=True), settings).engine.snapshot


class Run:
    rate_hz, truth = RATE, None

    def __init__(self, scene, plan, settings):
        self.scene, self._now = scene, 0
        self._path = FirFilter(scene.secondary)
        self._feedback = None if scene.feedback is None else Feedback(scene.feedback[None, None], RATE)
        self._other = np.broadcast_to(scene.other_sound, scene.reference.shape)
        self.drive, self.residual = np.zeros(len(scene.reference)), scene.disturbance.copy()
        self.engine = Engine(RATE, Settings(**{"taps": TAPS} | settings), plan)
        session.run(self.engine, self)
        self.summary = self.engine.summary()
        self.kinds = [event["kind"] for event in self.summary["events"]]

    def start(self, processor):
        self._processor = processor

    def advance(self):
        span = slice(self._now, self._now + self._processor.rates.hop)
        self._now, reference = span.stop, self.scene.reference[None, span]
        if not reference.size:
            return False
        if self._feedback:
            self.drive[span] = self._feedback.respond(self._processor, reference)[0]
        else:
            self.drive[span] = self._processor.respond(reference)[0]
        self.residual[span] += self._path.process(self.scene.speaker(self.drive, span))
        self._processor.hear(self.scene.microphone(self.residual[span] + self._other[span], span)[None])
        return True

    def close(self):
        pass

    def reduction_db(self, start_s, stop_s=None):
        span = slice(at(start_s), stop_s and at(stop_s))
        return 10 * np.log10(np.sum(self.scene.disturbance[span] ** 2) / np.sum(self.residual[span] ** 2))

    def loudest_second_db(self, start_s=0.0):
        starts = np.arange(start_s, len(self.drive) / RATE - 0.99, 0.25)
        return max(-self.reduction_db(start, start + 1) for start in starts)
