"""The one search that tunes every algorithm."""

import itertools
from collections.abc import Callable, Mapping, Sequence

Values = Mapping[str, float]
Ladders = Mapping[str, Sequence[float]]  # the values that each parameter may take, in order
_Rungs = tuple[int, ...]

# A move must gain this much, so that the search does not wander over a plateau.
_WORTH_DB = 0.01


def search(
    ladders: Ladders,
    costs_db: Callable[[list[Values]], list[float]],
    *,
    coarse: bool = False,
    once: bool = False,
) -> tuple[Values, int]:
    """The values with the lowest cost that it finds, and how many it tried.

    From the middle of every ladder, it scans one whole ladder after another and keeps the best. Then it
    tries every neighbour, diagonal ones too, which gets it along ridges. It repeats until nothing gains.
    A `coarse` search skips every other rung. With `once`, it ends after the first scan of each ladder.
    """
    if coarse:  # from the top, so that λ = 1 and an infinite c stay in
        ladders = {name: ladder[::-2][::-1] for name, ladder in ladders.items()}
    sizes = [len(ladder) for ladder in ladders.values()]
    best = tuple(size // 2 for size in sizes)
    known: dict[_Rungs, float] = {}

    def values(rungs: _Rungs) -> Values:
        return {name: ladder[rung] for (name, ladder), rung in zip(ladders.items(), rungs, strict=True)}

    def improved(choices: Sequence[Sequence[int]]) -> _Rungs:
        candidates = list(itertools.product(*choices))
        new = [each for each in candidates if each not in known]
        known.update(zip(new, costs_db([values(each) for each in new]), strict=True))
        winner = min(candidates, key=known.__getitem__)
        return winner if known[winner] < known[best] - _WORTH_DB else best

    while True:
        start = best
        for axis, size in enumerate(sizes):
            best = improved([range(size) if i == axis else [rung] for i, rung in enumerate(best)])
        if not once:
            best = improved([range(max(r - 1, 0), min(r + 2, n)) for r, n in zip(best, sizes, strict=True)])
        if once or best == start:
            return values(best), len(known)
