"""Real-time active noise control.

The names exported here and the `anc` command are the public interface. The subpackages are internal.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from anc_app.adaptive.tbmcg import TbMCG

__version__ = "0.1.0"
__all__ = ["TbMCG"]


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `anc --help` does not wait for numba."""
    if name == "TbMCG":
        from anc_app.adaptive.tbmcg import TbMCG

        return TbMCG
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
