"""Compile the .cu files on first use and launch their kernels."""

import re
from functools import cache
from importlib.resources import files
from types import ModuleType
from typing import Any

import numpy as np

from femsweep.kernels.backend import Array

THREADS = 128
# Every kernel strides over its grid, so the grid may be smaller than the work.
MOST_BLOCKS = 1 << 20


def source(file: str) -> str:
    """With its headers written in, since CuPy's cache would not notice a change in a file that is included."""
    folder = files("femsweep.kernels").joinpath(*file.split("/")[:-1] or ["."])

    def text(name: str) -> str:
        return (folder / name).read_text(encoding="utf-8").replace("#pragma once\n", "")

    return re.sub(r'#include "(.+)"', lambda found: text(found[1]), text(f"{file.rpartition('/')[2]}.cu"))


def options(order: int | None) -> tuple[str, ...]:
    return ("--std=c++17", *(() if order is None else ("--fmad=false", f"-DORDER={order}")))


@cache
def _module(cupy: ModuleType, file: str, order: int | None) -> Any:
    """CuPy loads it on each device that it is used on."""
    return cupy.RawModule(code=source(file), options=options(order))


def blocks_for(items: int) -> int:
    """The blocks that give each item a thread."""
    return -(-items // THREADS)


def launch(
    file: str,
    name: str,
    blocks: int,
    *arguments: Array,
    threads: tuple[int, ...] = (THREADS,),
    order: int | None = None,
) -> None:
    """Run one kernel. CuPy passes bare pointers and checks nothing, so arrays must be C-contiguous.

    A Python int is passed as ``long long`` and a float as ``double``. A lane kernel is compiled for its ``order``.
    """
    import cupy

    typed = tuple(
        np.int64(a) if isinstance(a, int) else np.float64(a) if isinstance(a, float) else a for a in arguments
    )
    _module(cupy, file, order).get_function(name)((max(1, min(blocks, MOST_BLOCKS)),), threads, typed)
