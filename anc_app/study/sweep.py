"""Which settings `anc compare` runs. Importing this loads no NumPy."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from anc_app.adaptive.algorithms import ALGORITHMS, USUAL_TAPS
from anc_app.engine.settings import Settings, changed
from anc_app.errors import InputError

_MOST_RUNS = 500


class _Parameter(NamedTuple):
    field: str  # of Settings
    tunable: str | None  # of the algorithms that have it; None if all do


PARAMETERS = {
    "c": _Parameter("c", "c"),
    "c-scales": _Parameter("c_scales", "c"),
    "forgetting": _Parameter("forgetting", "forgetting"),
    "memory": _Parameter("memory_s", "forgetting"),
    "eta": _Parameter("eta", "eta"),
    "step": _Parameter("step", "step"),
    "taps": _Parameter("taps", None),
}
Sweeps = Mapping[str, Sequence[float]]


class Entry(NamedTuple):
    label: str
    settings: Settings


def parse_sweeps(texts: Sequence[str]) -> Sweeps:
    """Reads options of the form NAME=A,B,C."""
    sweeps: dict[str, list[float]] = {}
    for text in texts:
        name, _, listed = text.partition("=")
        if name not in PARAMETERS:
            raise InputError(
                f"--sweep {text} names no parameter. Start it with one of: {', '.join(PARAMETERS)}."
            )
        try:
            values = [int(each) if name == "taps" else float(each) for each in listed.split(",")]
        except ValueError:
            kind = "whole numbers" if name == "taps" else "numbers"
            raise InputError(
                f"--sweep {text} cannot be read. After {name}=, give {kind} with commas."
            ) from None
        sweeps[name] = list(dict.fromkeys(sweeps.get(name, []) + values))
    for pair in ({"c", "c-scales"}, {"forgetting", "memory"}):
        if pair <= sweeps.keys():
            raise InputError(
                f"--sweep {' and '.join(sorted(pair))} set the same thing. Sweep only one of them."
            )
    return sweeps


def entries(base: Settings, algorithms: Sequence[str], sweeps: Sweeps) -> list[Entry]:
    """Each algorithm with every combination of the swept parameters that it has."""
    found: list[Entry] = []
    unused = set(sweeps)
    for name in dict.fromkeys(algorithms):
        algorithm = ALGORITHMS[name]
        own = [each for each in sweeps if PARAMETERS[each].tunable in (None, *algorithm.tunables)]
        unused -= set(own)
        for values in itertools.product(*(sweeps[each] for each in own)):
            chosen = dict(zip(own, values, strict=True))
            label = ", ".join([algorithm.label, *(f"{each} {value:.10g}" for each, value in chosen.items())])
            found.append(Entry(label, _changed(base, name, chosen)))
            if len(found) > _MOST_RUNS:
                raise InputError(f"--sweep asks for more than {_MOST_RUNS} runs. Give fewer values.")
    for each in sorted(unused):
        having = [
            name for name, algorithm in ALGORITHMS.items() if PARAMETERS[each].tunable in algorithm.tunables
        ]
        raise InputError(
            f"--sweep {each} changes none of the algorithms chosen. Add --algorithm {' or '.join(having)}."
        )
    return found


def _changed(base: Settings, algorithm: str, chosen: Mapping[str, float]) -> Settings:
    # An automatic length would differ between the algorithms.
    changes: dict[str, Any] = {"algorithm": algorithm, "taps": base.taps or USUAL_TAPS}
    changes |= {PARAMETERS[name].field: value for name, value in chosen.items()}
    try:
        return changed(base, **changes)
    except InputError as error:
        raise InputError(f"In --sweep: {error}") from None
