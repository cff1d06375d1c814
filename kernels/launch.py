"""Compile the .cu files on first use and launch their kernels."""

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
    return (files("femsweep.kernels") / f"{file}.cu").read_text(encoding="utf-8")


@cache
def _function(cupy: ModuleType, file: str, name: str) -> Any:
    return cupy.RawModule(code=source(file), options=("--std=c++17",)).get_function(name)


def blocks_for(items: int) -> int:
    """The blocks that give each item a thread."""
    return -(-items // THREADS)


def launch(file: str, name: str, blocks: int, *arguments: Array, threads: int = THREADS) -> None:
    """Run one kernel. CuPy passes bare pointers and checks nothing, so arrays must be C-contiguous.

    A Python int is passed as ``long long`` and a float as ``double``.
    """
    import cupy

    typed = tuple(
        np.int64(a) if isinstance(a, int) else np.float64(a) if isinstance(a, float) else a for a in arguments
    )
    _function(cupy, file, name)((max(1, min(blocks, MOST_BLOCKS)),), (threads,), typed)
