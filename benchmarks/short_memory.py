"""How classic FxRLS and FxTbMCG bear a short memory, on the runs of figure 6 of `anc paper`.

    python benchmarks/short_memory.py [--paths FILE]

Their other parameters are fixed, at the values that figure 6 has in docs/paper.md.
"""

from pathlib import Path

import click

from anc_app.storage.paths.reader import Fallback, read_rig
from anc_app.storage.selectors import Selector
from anc_app.study.cancellation import Cancellation, load_paths
from anc_app.study.contenders import FXRLS, FXTBMCG
from anc_app.study.figures import FULL, STABLE_PARTS
from anc_app.study.trials import DIVERGED_DB, Trials

_FIXED = {"c": 5, "eta": 0.03, "loading": 100}
_PART_ENDS = 20_000, 30_000, 40_000


@click.command(help=__doc__)
@click.option("--paths", type=click.Path(exists=True, path_type=Path), help="As for anc paper.")
def main(paths: Path | None) -> None:
    measured = read_rig(Selector(paths), None, None, Fallback()) if paths else {}
    experiment = Cancellation(load_paths(measured), FULL.control_taps, STABLE_PARTS)
    trials = Trials(experiment, 0, 1, FULL.control_runs, coarse=False, jobs=-1, begin=lambda label: None)
    ends = experiment.at.searchsorted(_PART_ENDS)
    for contender in (FXRLS, FXTBMCG):
        for forgetting in (0.997, 0.99):
            result = trials.tuned(contender.given(_FIXED | {"forgetting": forgetting}))
            diverged = (result.curves_db[:, ends] >= DIVERGED_DB).sum(axis=0)
            print(
                f"{contender.label}, forgetting {forgetting}: at the end of each part, ANR "
                f"{result.curve_db[ends].round(1)} dB, and {diverged} of {FULL.control_runs} diverged"
            )


if __name__ == "__main__":
    main()
