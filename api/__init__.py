"""Finite-element parameter sweeps, and the design formulas that fit them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from femsweep.errors import AccuracyWarning, InputError, InputWarning, RunError, SolveError

if TYPE_CHECKING:
    from femsweep._fit import Fit, discover, fit
    from femsweep._run import run
    from femsweep._search import harden, optimise, sensitivity
    from femsweep._solve import Result, solve

__version__ = "0.3.0"
__all__ = [
    "AccuracyWarning",
    "Fit",
    "InputError",
    "InputWarning",
    "Result",
    "RunError",
    "SolveError",
    "discover",
    "fit",
    "harden",
    "optimise",
    "run",
    "sensitivity",
    "solve",
]

# Imported on first use, so that the command line starts without NumPy, Dask or xarray.
_HOMES = {"solve": "_solve", "Result": "_solve", "run": "_run", "fit": "_fit", "discover": "_fit", "Fit": "_fit"}
_HOMES |= dict.fromkeys(("harden", "optimise", "sensitivity"), "_search")


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'femsweep' has no attribute {name!r}")
    return getattr(import_module(f"femsweep.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
