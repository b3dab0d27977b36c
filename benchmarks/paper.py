"""Times `anc paper`, quick and in full, against its budgets for two cores.

    python benchmarks/paper.py [--paths FILE] [--out DIR]

The quick run starts with an empty cache of compiled code, as a new user's does. The exit status is 1 if
either run is over its budget.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import click

_BUDGETS_S = {"quick": 60, "full": 600}


@click.command(help=__doc__)
@click.option("--paths", type=click.Path(exists=True), help="As for anc paper.")
@click.option("--out", type=click.Path(path_type=Path), help="Keep the figures here.")
def main(paths: str | None, out: Path | None) -> None:
    late = False
    with tempfile.TemporaryDirectory() as scratch:
        for name, budget_s in _BUDGETS_S.items():
            words = ["paper", "--jobs", "2", "--out", str((out or Path(scratch)) / name)]
            words += ["--quick"] * (name == "quick") + (["--paths", paths] if paths else [])
            before, start = os.times(), time.perf_counter()
            subprocess.run(
                [sys.executable, "-m", "anc_app", *words],
                env=os.environ | {"NUMBA_CACHE_DIR": str(Path(scratch, "cache"))},
                stdout=subprocess.DEVNULL,
                check=True,
            )
            wall_s, after = time.perf_counter() - start, os.times()
            cpu_s = (
                after.children_user + after.children_system - before.children_user - before.children_system
            )
            print(f"{name}: {wall_s:.0f} s of a budget of {budget_s} s, {cpu_s:.0f} s of processor time")
            late |= wall_s > budget_s
    sys.exit(late)


if __name__ == "__main__":
    main()
