"""Deal items into groups of lanes, and run a kernel on them in one call. lanes.h has the other side."""

import ctypes
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femsweep.kernels.backend import Backend, HostArray, download
from femsweep.kernels.lanes.library import library_for
from femsweep.kernels.launch import launch

_WARP, _MOST_THREADS, _MOST_BLOCKS = 32, 256, 4096
_ALIGNMENT = 64  # bytes, of the widest vector
_FIXED_ORDERS = (3, 4, 5)  # the others are left to run time


def pack(*parts: Any) -> HostArray:
    """What a Reader reads: numbers as they are, and each array after its length."""
    pieces = (piece for part in parts for piece in (([part.size], part.ravel()) if np.ndim(part) else ([part],)))
    return np.concatenate(list(pieces), dtype=np.int32, casting="unsafe")


@dataclass(frozen=True, eq=False)
class Plan:
    """What the items of one template share. ``work`` counts the numbers of working memory for each."""

    numbers: HostArray
    work: int


@dataclass(frozen=True)
class Kernel:
    """``settings`` starts with the order. A kernel with ``scratch`` has a team on a GPU, with that much for each."""

    file: str
    name: str
    settings: HostArray
    basis: HostArray
    outputs: int
    scratch: int = 0


def _deal(which: HostArray, width: int) -> tuple[HostArray, HostArray]:
    """Each group's plan, and its items. A lane left over repeats the group's first item, as ~item."""
    items = np.flatnonzero(which >= 0)
    items = items[np.argsort(which[items], kind="stable")]
    counts = np.bincount(which[items])
    groups = -(-counts // width)
    gaps = np.cumsum(groups * width - counts) - (groups * width - counts)
    lanes = np.full(groups.sum() * width, -1, dtype=np.int32)
    lanes[np.arange(len(items)) + gaps[which[items]]] = items
    table = lanes.reshape(-1, width)
    return np.repeat(np.arange(len(groups)), groups), np.where(table < 0, ~table[:, :1], table)


def run(kernel: Kernel, plans: Sequence[Plan], which: HostArray, table: HostArray, backend: Backend) -> HostArray:
    """The outputs (items, outputs). ``which`` is each item's plan, or -1 to leave it out, with NaN for its outputs.

    ``table`` has a row for each item, or for each run of equally many items.
    """
    count = int(np.count_nonzero(which >= 0))
    width = (_WARP if count > 1 else 1) if backend.on_gpu else library_for(count).width
    groups, items = _deal(which, width)
    starts = np.cumsum([len(kernel.settings), *(len(plan.numbers) for plan in plans)])
    if max(starts[-1], len(which)) >= 2**31:
        raise MemoryError("a batch has more indices than 32 bits can count")
    numbers = np.concatenate([kernel.settings, *(plan.numbers for plan in plans)])
    arrays = starts[groups].astype(np.int32), items, numbers, kernel.basis, np.ascontiguousarray(table, dtype=float)
    team = min(_MOST_THREADS // width, 64) if backend.on_gpu and kernel.scratch else 1
    work = max(plan.work for plan in plans) + team * kernel.scratch
    sizes = len(groups), len(which) // len(table), table.shape[1], kernel.outputs, work
    if backend.on_gpu:
        xp, order = backend.xp, int(kernel.settings[0])
        blocks = max(1, min(len(groups), _MOST_BLOCKS, backend.batch_bytes() // (8 * width * work)))
        found, memory = xp.empty((len(which), kernel.outputs)), xp.empty(blocks * width * work)
        arguments = *map(backend.upload, arrays), found, memory, *sizes
        fixed = order if order in _FIXED_ORDERS else 0
        launch(f"lanes/{kernel.file}", kernel.name, blocks, *arguments, threads=(width, team), order=fixed)
        out = download(found)
    else:
        out, memory = np.empty((len(which), kernel.outputs)), np.empty(width * work + _ALIGNMENT // 8)
        aligned = memory[-memory.ctypes.data % _ALIGNMENT // 8 :]
        function = getattr(library_for(count).code, kernel.name)
        function.restype = None
        function(*(ctypes.c_void_p(a.ctypes.data) for a in (*arrays, out, aligned)), *map(ctypes.c_longlong, sizes))
    out[which < 0] = np.nan
    return out
