"""`--export-weights`"""

from collections.abc import Iterable
from pathlib import Path

from anc_app.analysis.summary import Summary
from anc_app.engine.engine import Engine
from anc_app.errors import InputError
from anc_app.storage import exports
from anc_app.storage.files import check_new, same_file


def check_target(target: Path | None, in_use: Iterable[Path], *, force: bool) -> None:
    """Before the run, since the weights exist nowhere else after it."""
    if target is None:
        return
    for path in in_use:
        if same_file(target, path):
            raise InputError(f"--export-weights would overwrite {path}, which this run uses. Choose another.")
    exports.check_target(target)
    check_new(target, force=force, option="--export-weights")


def exported(summary: Summary, engine: Engine, target: Path | None) -> Summary:
    """Writes the final weights, and adds that to the summary."""
    if target is None:
        return summary
    failure = f"{target} was not written, since the run ended with no control filter."
    if (weights := engine.weights) is not None:
        try:
            exports.export({exports.WEIGHTS: weights}, engine.rates.control_hz, target)
            return summary | {"files": summary.get("files", {}) | {"weights": str(target)}}
        except InputError as error:  # the run's other results are still worth having
            failure = str(error)
    return summary | {"warnings": [*summary["warnings"], failure]}
