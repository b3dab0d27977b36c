"""FxTbMCG beside tuned FxRLS and FxNLMS, in the whole controller, on paths and noises that you give.

    python benchmarks/algorithms.py --paths A.npz --paths B.npz --bangs KNOCKS.flac NOISE.flac ...

Each algorithm is tuned for each scene on the first half of the noise, and scored on the second half. It
prints the tables of docs/comparison.md.
"""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np
import soundfile
from joblib import Parallel, delayed
from scipy import signal

from anc_app import Settings, cancel
from anc_app.adaptive.algorithms import ALGORITHMS, USUAL_TAPS
from anc_app.dsp.fir import apply_fir
from anc_app.numerics import Samples, power, ratio_db
from anc_app.storage.paths.reader import Fallback, read_rig
from anc_app.storage.selectors import Selector
from anc_app.study.search import Ladders, Values, search

_SECONDS, _LEARNING_S = 6, 2  # the score leaves out the first seconds
_LATENCY_S = 0.005
_PEAK, _HISS = 0.1, 0.002
_BANG_DB = 10  # over the noise, averaged over the run
_BANGED_NOISES = 2
_TIE_DB = 1.0
_MEMORY_S = 0.5, 2, 8
_LADDERS: dict[str, Ladders] = {
    "fxtbmcg": {"memory_s": _MEMORY_S, "c_scales": (3, 6, 24)},
    "fxrls": {"memory_s": (0.12, *_MEMORY_S, math.inf)},
    "fxnlms": {"step": (0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.7, 1)},
}
_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@dataclass(frozen=True)
class Case:
    reference: Samples
    noise: Samples  # at the error microphone
    bangs: Samples  # heard there too, but not by the reference microphone
    secondary: Samples
    rate_hz: int

    def reduction_db(self, algorithm: str, values: Values) -> float:
        """Of the noise alone, since nothing can cancel the bangs."""
        given: dict[str, Any] = {"algorithm": algorithm, **values}
        heard, scored = self.noise + self.bangs, slice(_LEARNING_S * self.rate_hz, None)
        settings = Settings(taps=USUAL_TAPS, **given)
        outcome = cancel(self.reference, heard, self.secondary, self.rate_hz, settings=settings)
        return ratio_db(power(self.noise[scored]), power((outcome.residual - self.bangs)[scored]))


class Row(NamedTuple):
    title: str
    default_db: float
    tuned: list[tuple[float, Values]]  # in the order of _LADDERS


def _looped(file: Path, rate_hz: int, half: int | None = None) -> Samples:
    samples, file_hz = soundfile.read(file, always_2d=True)
    whole = signal.resample_poly(samples[:, 0], rate_hz, file_hz)
    part = whole if half is None else np.array_split(whole, 2)[half]
    return np.resize(part - part.mean(), _SECONDS * rate_hz)


def _scene(paths: Path, noise: Path, bangs: Path | None, half: int) -> Case:
    """The card's latency delays the speaker, and the reference microphone is as much further upstream."""
    responses = list(read_rig(Selector(paths), None, None, Fallback()).values())
    rate_hz = round(responses[0].rate_hz)
    primary, secondary = (
        np.pad(each.taps / np.linalg.norm(each.taps), (round(_LATENCY_S * rate_hz), 0)) for each in responses
    )
    source = _looped(noise, rate_hz, half)
    both = np.array([source, apply_fir(primary, source)])
    both += _HISS * both.std(axis=1, keepdims=True) * np.random.default_rng(half).standard_normal(both.shape)
    extra: Samples = np.zeros(len(source))
    if bangs is not None:
        extra = _looped(bangs, rate_hz)  # whole, since the halves of a few knocks are not alike
        extra *= math.sqrt(10 ** (_BANG_DB / 10) * power(both[1]) / power(extra))
    gain = _PEAK / max(np.abs(both).max(), np.abs(extra).max())
    return Case(gain * both[0], gain * both[1], gain * extra, secondary, rate_hz)


def _row(paths: Path, noise: Path, bangs: Path | None) -> Row:
    tuning, scored = (_scene(paths, noise, bangs, half) for half in (0, 1))

    def tuned(algorithm: str) -> tuple[float, Values]:
        values, _ = search(
            _LADDERS[algorithm], lambda tries: [-tuning.reduction_db(algorithm, v) for v in tries]
        )
        return scored.reduction_db(algorithm, values), values

    return Row(f"{paths.stem} | {noise.stem}", scored.reduction_db("fxtbmcg", {}), list(map(tuned, _LADDERS)))


def _print(heading: str, rows: list[Row]) -> None:
    labels = [ALGORITHMS[name].label for name in _LADDERS]
    print(f"### {heading}\n\n| Paths | Noise | Default | {' | '.join(labels)} |")
    print("|" + " --- |" * (3 + len(labels)))
    for row in rows:
        cells = (f"{db:.1f} ({', '.join(f'{v:g}' for v in values.values())})" for db, values in row.tuned)
        print(f"| {row.title} | {row.default_db:.1f} | {' | '.join(cells)} |")
    ours, *others = np.transpose([[db for db, _ in row.tuned] for row in rows])
    print(
        "\n| Tuned FxTbMCG against | Ahead | Within 1 dB | Behind | Median lead | Least | Most |\n|"
        + " --- |" * 7
    )
    for label, theirs in zip(labels[1:], others, strict=True):
        lead = ours - theirs
        counts = (
            str(np.count_nonzero(each)) for each in (lead > _TIE_DB, abs(lead) <= _TIE_DB, lead < -_TIE_DB)
        )
        spread = (f"{each:+.1f} dB" for each in (np.median(lead), lead.min(), lead.max()))
        print(f"| {' | '.join([label, *counts, *spread])} |")
    print(flush=True)


@click.command(help=__doc__)
@click.argument("noises", type=_FILE, nargs=-1, required=True)
@click.option("--paths", type=_FILE, multiple=True, required=True, help="An NPZ of a rig. May be repeated.")
@click.option("--bangs", type=_FILE, help="Also try the first two noises with this at the error microphone.")
@click.option("--jobs", default=-1, help="How many scenes to work on at once.")
def main(noises: tuple[Path, ...], paths: tuple[Path, ...], bangs: Path | None, jobs: int) -> None:
    def rows(chosen: tuple[Path, ...], extra: Path | None) -> list[Row]:
        return Parallel(jobs)(delayed(_row)(*pair, extra) for pair in itertools.product(paths, chosen))

    _print("The noise alone", rows(noises, None))
    if bangs is not None:
        _print("With bangs at the error microphone", rows(noises[:_BANGED_NOISES], bangs))


if __name__ == "__main__":
    main()
