"""Notices a plant model that has gone stale while control still does no harm.

The estimated reduction cannot tell, so this listens to the error microphone. The evidence is a residual that
stays above its usual level, and that other weights would remove if the model were right. A learner with a
right model would have found those weights by then. Or the residual grows steadily, and follows what
the learner has added to the drive since it was last low.
"""

from collections import deque

import numpy as np

from anc_app.control.controller import Controller, Estimates
from anc_app.dsp.delay_line import DelayLine
from anc_app.dsp.fir import apply_fir, apply_paths
from anc_app.dsp.impulse_responses import arrival_s
from anc_app.dsp.least_squares import Regressor, held_out_gain
from anc_app.dsp.rates import HOP_S, Rates
from anc_app.dsp.spectra import power_spectrum, prediction_error_filter
from anc_app.numerics import TINY_POWER, Samples, powers
from anc_app.realtime.channels import Channels
from anc_app.realtime.signals import Signals

_TURN_HOPS, _TURNS = 5, 10  # levels are the medians of ten tenths of a second, which a bang does not move
_LOWEST_EDGE_HZ = 88.0  # of the octaves, in each of which the usual level is kept
_USUAL_RISE = 10 ** (0.2 * _TURN_HOPS * HOP_S / 10)  # 0.2 dB a second: a divergence is several times as fast
_EXCESS = 10 ** (8 / 10)  # the usual level is a minimum, some 2 dB too low, and a probe costs 3 dB or more
_PROGRESS = 10 ** (-2 / 10)  # a learner that gains this in a second is left to go on
_GROWTH = 10 ** (0.5 / 10)  # in each half of a second; a voice or another noise comes and then stays
_NEW_SOUND = 2.0  # a reference that grew so with the excess hears a voice, which is slowly learned
_HALVED = 2.0  # a probe doubles the residual for a while, so it must promise to halve it
_PATH_S = np.array([-0.005, 0.03])  # around its arrival, where most of its energy is
_SAMPLES_PER_TAP, _WHITENER_S = 8, 0.004


class MismatchDetector:
    def __init__(self, rates: Rates, taps: int, channels: Channels) -> None:
        self._turn, self._rate_hz, self._channels = _TURN_HOPS * rates.hop, rates.control_hz, channels
        length = _TURNS * self._turn
        self._error, self._drive = (DelayLine(length, (n,)) for n in (channels.errors, channels.speakers))
        self._inputs = DelayLine(length, (channels.errors, channels.filters))
        hz = np.fft.rfftfreq(self._turn, 1 / rates.control_hz)
        self._edges = np.flatnonzero(
            np.diff(np.log2(np.maximum(2 * hz / _LOWEST_EDGE_HZ, 1)) // 1, prepend=-1)
        )
        self._order = round(_WHITENER_S * rates.control_hz)
        self._window = np.hanning(self._turn)
        self._powers: deque[Samples] = deque(maxlen=_TURNS)
        self._excesses: deque[float] = deque(maxlen=_TURNS)
        # The error's power in each octave, relative to the reference's.
        self._usual: Samples = np.full(len(self._edges), np.inf)
        self.resize(taps)

    def resize(self, taps: int) -> None:
        """For a control filter of this length. The usual levels stay."""
        length, (references, speakers, _) = _TURNS * self._turn, self._channels
        self._reference = DelayLine(length + taps, (references,))
        self._lags = range(min(taps, length // _SAMPLES_PER_TAP // references))
        self._calm_weights: Samples = np.zeros((speakers, references, 1))
        self._calm_reference = np.inf
        self.interrupt()

    def interrupt(self) -> None:
        """The last hops were not those of a learner at work."""
        self._hops = self._raised_turns = 0
        self._powers.clear()
        self._excesses.clear()

    def relax(self, *, wholly: bool) -> None:
        """The paths have been measured. If they were as before, the present level is the usual one."""
        self._usual = self._usual * (np.inf if wholly else _EXCESS)
        self.interrupt()

    def is_stale(self, hop: Signals, estimates: Estimates, controller: Controller) -> bool:
        self._error.add(hop.error)
        self._drive.add(hop.drive)
        self._inputs.add(estimates.inputs)
        self._reference.add(estimates.reference)
        self._hops += 1
        if self._hops % _TURN_HOPS:
            return False
        last = (
            each.samples[..., -self._turn :].reshape(-1, self._turn) for each in (self._error, self._inputs)
        )
        spectra = [power_spectrum(self._window * each, self._turn).sum(axis=0) for each in last]
        self._powers.append(np.add.reduceat(spectra, self._edges, axis=1) + TINY_POWER)
        if len(self._powers) < _TURNS:
            return False
        error, reference = np.median(self._powers, axis=0)
        self._usual = np.minimum(self._usual * _USUAL_RISE, error / reference)
        excess = float(error.sum() / (self._usual @ reference))
        if excess < _EXCESS:
            self._calm_reference, self._calm_weights = reference.sum(), controller.playable_weights
            self._excesses.clear()
            self._raised_turns = 0
            return False
        self._excesses.append(excess)
        self._raised_turns += 1
        if len(self._excesses) < _TURNS or excess < _PROGRESS * max(self._excesses):
            return False
        grows = self._excesses[0] * _GROWTH < self._excesses[_TURNS // 2] < excess / _GROWTH
        is_same_sound = reference.sum() < _NEW_SOUND * self._calm_reference
        if is_same_sound and self._raised_turns % _TURNS == 0 and self._removable() > _HALVED:
            return True
        return grows and self._raised_turns % 2 == 0 and self._self_made(controller) > _HALVED

    def _removable(self) -> float:
        """By other weights. The reference is whitened, since a divergence begins where it is faint."""
        inputs = self._inputs.samples
        loudest = inputs.reshape(-1, inputs.shape[2])[powers(inputs).argmax()]
        white = apply_fir(prediction_error_filter(loudest, self._order), inputs)[..., self._order :]
        return held_out_gain(self._error.samples[:, self._order :], Regressor(white, self._lags), _TURNS)

    def _self_made(self, controller: Controller) -> float:
        """A divergence at a dip of the model is too narrow and too quick for a fit of other weights.

        The model's anti-noise hardly shows it either, but the drive does.
        """
        error, drive = self._error.samples, self._drive.samples
        added = drive - apply_paths(self._calm_weights, self._reference.samples)[:, -drive.shape[1] :]
        first, last = (arrival_s(controller.model.secondary, self._rate_hz) + _PATH_S) * self._rate_hz
        return held_out_gain(error, Regressor(added, range(max(0, int(first)), int(last))), _TURNS)
