"""Load the compiled lane kernels for the instruction sets that this processor has."""

import ctypes
import importlib.util
import os
from functools import cache
from typing import NamedTuple

from femsweep.errors import InputError

# By name: its lanes, and those that a processor must have to run it.
_WIDTHS = {"avx512": (8, 8), "avx2": (4, 4), "single": (1, 4), "baseline": (2, 2)}


class Library(NamedTuple):
    name: str
    width: int
    code: ctypes.CDLL


def _load(name: str) -> Library | None:
    spec = importlib.util.find_spec(f"{__package__}._{name}")
    try:
        return Library(name, _WIDTHS[name][0], ctypes.CDLL(spec.origin)) if spec and spec.origin else None
    except OSError:
        return None


@cache
def runnable() -> tuple[Library, ...]:
    """The fastest first, and the baseline last. Empty if nothing was compiled."""
    if (baseline := _load("baseline")) is None:
        return ()
    widest = baseline.code.widest()
    return tuple(found for name, (_, needed) in _WIDTHS.items() if needed <= widest and (found := _load(name)))


def library_for(cases: int = 8) -> Library:
    """The one that FEMSWEEP_ISA names, or the narrowest that holds the cases: empty lanes would only fill memory.

    All but the baseline round alike, so a result does not depend on the size of its batch.
    """
    libraries = {library.name: library for library in runnable()}
    if name := os.environ.get("FEMSWEEP_ISA"):
        if name not in libraries:
            raise InputError(f"FEMSWEEP_ISA={name} cannot run here. Unset it, or choose from: {', '.join(libraries)}.")
        return libraries[name]
    holding = [library for library in runnable()[:-1] if library.width >= cases]
    return holding[-1] if holding else runnable()[0]
