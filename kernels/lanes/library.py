"""Load the compiled lane kernels for the instruction sets that this processor has."""

import ctypes
import importlib.util
import os
from functools import cache
from typing import NamedTuple

from femsweep.errors import InputError

WIDTHS = {"avx512": 8, "avx2": 4, "baseline": 2}


class Library(NamedTuple):
    name: str
    width: int
    code: ctypes.CDLL


def _load(name: str) -> Library | None:
    spec = importlib.util.find_spec(f"{__package__}._{name}")
    try:
        return Library(name, WIDTHS[name], ctypes.CDLL(spec.origin)) if spec and spec.origin else None
    except OSError:
        return None


@cache
def runnable() -> tuple[Library, ...]:
    """The widest first. Empty if nothing was compiled."""
    if (baseline := _load("baseline")) is None:
        return ()
    widest = baseline.code.widest()
    return tuple(found for name, width in WIDTHS.items() if width <= widest and (found := _load(name)))


def library_for(cases: int = 8) -> Library:
    """The widest, or the one that FEMSWEEP_ISA names. AVX2 rounds as AVX-512 does, and wastes less on a few cases."""
    libraries = {library.name: library for library in runnable()}
    if name := os.environ.get("FEMSWEEP_ISA"):
        if name not in libraries:
            raise InputError(f"FEMSWEEP_ISA={name} cannot run here. Unset it, or choose from: {', '.join(libraries)}.")
        return libraries[name]
    return libraries["avx2"] if cases <= WIDTHS["avx2"] and "avx2" in libraries else runnable()[0]
