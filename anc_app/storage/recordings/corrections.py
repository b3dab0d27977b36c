"""A correction of the plant model as a line of a recording's events."""

from typing import Any

import numpy as np

from anc_app.numerics import Samples
from anc_app.plant.correction import Correction
from anc_app.plant.model import PlantModel
from anc_app.plant.moves import Move

_DECIMALS = 5
_LARGEST_GAIN = 1e6


def as_line(correction: Correction) -> dict[str, Any]:
    line = {
        name: np.round(getattr(correction, name), _DECIMALS).tolist() for name in ("secondary", "feedback")
    }
    if correction.filters is None:
        return line
    return line | {"filters": correction.filters.round(_DECIMALS).tolist(), "lead": correction.lead}


def from_line(line: dict[str, Any], model: PlantModel) -> Correction:
    """Raises ValueError unless it is a correction of this model."""
    _, speakers, errors = model.channels
    moves = []
    for name in ("secondary", "feedback"):
        pairs = _numbers(line, name)
        if pairs.shape != (speakers, 2) or np.abs(pairs[:, 1]).max() > model.rate_hz:
            raise ValueError(f"{name} is not a gain, and a delay of up to a second, for each speaker")
        moves.append(tuple(Move(*each) for each in pairs.tolist()))
    if "filters" not in line:
        return Correction(moves[0], moves[1])
    filters, lead = _numbers(line, "filters"), line.get("lead")
    if filters.shape[:-1] != (errors, speakers) or not 0 < filters.shape[2] <= model.rate_hz:
        raise ValueError("filters does not have up to a second of taps for each error microphone and speaker")
    if type(lead) is not int or not 0 <= lead < filters.shape[2]:
        raise ValueError("lead is not one of the filters' taps")
    return Correction(moves[0], moves[1], filters, lead)


def _numbers(line: dict[str, Any], name: str) -> Samples:
    try:
        numbers = np.array(line[name], dtype=float)
    except (KeyError, TypeError, ValueError):
        raise ValueError(f"it has no table of numbers called {name}") from None
    if not (np.abs(numbers) < _LARGEST_GAIN).all():
        raise ValueError(f"{name} holds a number that is not finite, or absurd")
    return numbers
