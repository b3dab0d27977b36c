"""Flags that the chosen algorithm has no use for."""

from anc_app.adaptive.algorithms import ALGORITHMS
from anc_app.analysis.summary import Summary
from anc_app.cli.options import typed
from anc_app.engine.settings import Settings

# For each field of `Settings` that only some algorithms have: its flag, and the tunable that it sets.
_FLAGS = {
    "c": ("--c", "c"),
    "c_scales": ("--c-scales", "c"),
    "forgetting": ("--forgetting", "forgetting"),
    "memory_s": ("--memory", "forgetting"),
    "eta": ("--eta", "eta"),
    "step": ("--step", "step"),
}


def added_to(summary: Summary) -> Summary:
    """Warns of flags alone: a settings file or a recording holds values for every algorithm."""
    chosen, warnings = ALGORITHMS[summary["algorithm"]], []
    for flag, tunable in (_FLAGS[name] for name in typed(Settings) if name in _FLAGS):
        if tunable not in chosen.tunables:
            others = ", ".join(name for name, each in ALGORITHMS.items() if tunable in each.tunables)
            warnings.append(
                f"{flag} had no effect, since {chosen.label} has no such setting. Leave it out, or give "
                f"--algorithm one of: {others}."
            )
    return summary | {"warnings": [*summary["warnings"], *warnings]}
