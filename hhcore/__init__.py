"""Household epidemic models, fast enough for routine sensitivity analysis.

The names in `__all__` are the public interface. Submodules are private and may change.
"""

from typing import TYPE_CHECKING, Any

from hhcore._version import __version__
from hhcore.errors import InputError, SolverError

if TYPE_CHECKING:
    from hhcore.api import Run, gradient, solve, sweep

__all__ = ["InputError", "Run", "SolverError", "__version__", "gradient", "solve", "sweep"]


def __getattr__(name: str) -> Any:
    # The numerical libraries load on first use, so that the command line starts quickly.
    if name in __all__:
        from hhcore import api

        return getattr(api, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
