"""The RLS filters of other Python packages, each driven by its own quickest call."""

import importlib
from collections.abc import Callable
from typing import Any

import click
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from anc_app.numerics import Samples
from benchmarks.speed.turns import UPDATE, Runner


def module(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise click.ClickException(f"{error}. Install the peers with `pip install -e .[bench]`.") from None


def _each_sample(update: Callable[[float, float], object], cycle: int = 1) -> Runner:
    def learn(x: Samples, d: Samples) -> None:
        for pair in zip(x, d, strict=True):
            update(*pair)

    return Runner(learn, cycle)


def _pyroomacoustics(taps: int) -> Runner:
    return _each_sample(module("pyroomacoustics.adaptive").RLS(taps, UPDATE.forgetting).update)


def _pyroomacoustics_blocks(taps: int) -> Runner:
    peer = module("pyroomacoustics.adaptive").BlockRLS(taps, UPDATE.forgetting)
    return _each_sample(peer.update, peer.block)


def _padasip(taps: int) -> Runner:
    peer = module("padasip").filters.FilterRLS(taps, mu=UPDATE.forgetting, w="zeros")
    past = np.random.default_rng(1).standard_normal(taps - 1)

    def learn(x: Samples, d: Samples) -> None:
        for window, desired in zip(sliding_window_view(np.append(past, x), taps), d, strict=True):
            peer.adapt(desired, window)

    return Runner(learn)


def _adafilt(taps: int) -> Runner:
    """`adapt` is given the error, so the time to filter is not counted against it."""
    return _each_sample(module("adafilt").RLSFilter(taps, UPDATE.forgetting**-0.5, meas_noise_var=1).adapt)


PEERS = {
    "pyroomacoustics `RLS`": _pyroomacoustics,
    "pyroomacoustics `BlockRLS`": _pyroomacoustics_blocks,
    "padasip `FilterRLS`": _padasip,
    "adafilt `RLSFilter`": _adafilt,
}
