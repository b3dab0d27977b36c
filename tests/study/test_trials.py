import numpy as np

from anc_app.study.contenders import Contender
from anc_app.study.search import search
from anc_app.study.trials import DIVERGED_DB, Trials


def test_the_search_follows_a_diagonal_ridge_and_tries_nothing_twice():
    asked = []

    def costs_db(candidates):
        asked.extend((each["a"], each["b"]) for each in candidates)
        return [10 * abs(each["a"] - each["b"]) + abs(each["a"] - 17) for each in candidates]

    best, tried = search({"a": range(20), "b": range(20)}, costs_db)

    assert best == {"a": 17, "b": 17}
    assert tried == len(asked) == len(set(asked)) < 400


class Toy:
    """A run is one random number. Its curve is best at a step of 2, unless `curve` says otherwise."""

    at = np.arange(4.0)

    def __init__(self, curve=None):
        self.curve, self.seen = curve, []

    def draw(self, rng):
        return rng.random()

    def curve_db(self, contender, values, draw):
        self.seen.append((values["step"], draw))
        return self.curve(draw) if self.curve else np.full(4, abs(values["step"] - 2) - 10.0)

    def average_db(self, curves_db):
        return curves_db.mean(axis=0)


def tuned(toy, ladder):
    trials = Trials(toy, seed=0, tuning=3, runs=20, coarse=False, jobs=1, begin=lambda label: None)
    return trials.tuned(Contender("toy", make=None, ladders={"step": ladder}))


def test_the_runs_reported_are_not_those_tuned_on():
    toy = Toy()

    result = tuned(toy, (1, 2, 3, 4))

    tuning, reported = ({draw for _, draw in part} for part in (toy.seen[:-20], toy.seen[-20:]))
    assert (result.values, result.tried) == ({"step": 2}, 4)
    assert (len(tuning), len(reported), tuning & reported) == (3, 20, set())


def test_a_run_that_diverges_is_counted_and_stays_in_the_mean():
    toy = Toy(lambda draw: np.array([-10, np.nan if draw < 0.2 else 99 if draw < 0.5 else -10, -10, -10]))

    result = tuned(toy, (1,))

    diverged = sum(draw < 0.5 for _, draw in toy.seen[-20:])
    assert 0 < result.diverged == diverged < 20
    mean_db = (diverged * DIVERGED_DB - 10 * (20 - diverged)) / 20
    np.testing.assert_allclose(result.curve_db, [-10, mean_db, mean_db, mean_db])
