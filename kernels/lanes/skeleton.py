"""Order the unknowns on the sides of the elements, and lay out their sparse factor for sparse.h."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from femsweep.errors import SolveError
from femsweep.kernels.backend import HostArray

_LEAK = 1e-9  # from each node of the network to the ground, so that it has a factor
_SMALL_MESH = 150  # elements
_NEAR_UNDERFLOW = 1e-150  # the product of two such entries may be lost from the pattern


@dataclass(frozen=True)
class Skeleton:
    """``number`` is each node's unknown, or -1 inside an element. ``layout`` is what ``Sparse`` reads.

    ``entry`` (elements, pairs) is where each pair of an element's outer nodes is summed, row by row of the lower
    triangle, as ~place for two nodes that are one unknown.
    """

    number: HostArray
    unknowns: int
    entries: int
    layout: tuple[int | HostArray, ...]
    entry: HostArray


class _Fill(NamedTuple):
    """Each block's ``position``; the factor's ``rows`` of blocks, by column from ``starts``; and for each pair of an
    element's blocks, its place among those rows.
    """

    position: HostArray
    starts: HostArray
    rows: HostArray
    places: HostArray


@lru_cache(maxsize=1)  # one outline is often solved at two orders on one mesh
def _fill(elements: bytes) -> _Fill:
    """In a minimum-degree order, for the eight blocks of each element.

    SuperLU finds the order and the pattern, on a network of resistors with the mesh's connections: its factor has no
    entry that cancels.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    blocks = np.frombuffer(elements, np.int32).reshape(-1, 8)
    touches = sparse.csr_array((np.ones(blocks.size), blocks.ravel(), np.arange(len(blocks) + 1, dtype=np.int32) * 8))
    matrix = touches.T @ touches
    degree = np.diff(matrix.indptr)
    matrix.data[:] = -1
    matrix.data[matrix.indices == np.repeat(np.arange(len(degree)), degree)] = degree - 1 + _LEAK
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, panel_size=1, options={"SymmetricMode": True})
    lower, position = factor.L, factor.perm_c.copy()
    if np.abs(lower.data).min() < _NEAR_UNDERFLOW:
        raise SolveError("the mesh is too large for its factor to be laid out; make it coarser")
    lower.sort_indices()
    lower.data = np.arange(lower.nnz)
    a, b = position[blocks][:, :, None], position[blocks][:, None, :]
    places = lower[np.maximum(a, b).ravel(), np.minimum(a, b).ravel()].reshape(-1, 8, 8)
    return _Fill(position, lower.indptr, lower.indices, places)


_fill_of_small_mesh = lru_cache(maxsize=512)(_fill.__wrapped__)  # a family's patterns all come round at the next order


def skeleton(outer: HostArray, sides: HostArray, nodes: int) -> Skeleton:
    """``outer`` (elements, k) are the nodes on each element's sides; ``sides`` (4, j) are those inside each side."""
    leader = np.full(nodes, -1)
    leader[outer] = outer
    leader[outer[:, sides]] = outer[:, sides].min(axis=2, keepdims=True)
    is_leader = leader == np.arange(nodes)
    block, count = (np.cumsum(is_leader) - 1)[leader], int(is_leader.sum())
    leading = np.ones(outer.shape[1], dtype=bool)  # one outer node for each of an element's eight blocks
    leading[sides[:, 1:]] = False
    local = np.cumsum(leading) - 1
    local[sides] = local[sides[:, :1]]
    fill = _fill_of_small_mesh if len(outer) <= _SMALL_MESH else _fill
    position, starts, rows, places = fill(block[outer[:, leading]].astype(np.int32).tobytes())

    block, kept = position[block], np.flatnonzero(leader >= 0)
    kept = kept[np.argsort(block[kept], kind="stable")]
    number = np.full(nodes, -1)
    number[kept] = np.arange(len(kept))
    size = np.bincount(block[kept])
    first = np.cumsum(size) - size

    column = np.repeat(np.arange(count), np.diff(starts))
    before = np.append(0, np.cumsum(size[rows]))  # rows of all the panels, ahead of each block of rows
    height = np.diff(before[starts])
    panel = np.append(0, np.cumsum(height * size))
    if panel[-1] >= 2**31:
        raise MemoryError("the factor has more entries than 32 bits can count")
    listed = np.repeat(first[rows] - before[:-1], size[rows]) + np.arange(before[-1])
    blocks = np.column_stack([first, size, height - size, panel[:-1], before[starts[:-1]] + size])

    # Entry (i, j) of a block of rows I and columns J is at origin[I, J] + i size[J] + j, for unknowns i and j.
    origin = panel[column] + (before[:-1] - before[starts[column]] - first[rows]) * size[column] - first[column]
    a, b = np.tril_indices(outer.shape[1])
    origins, steps = (v.astype(np.int32)[places][:, local[a], local[b]] for v in (origin, size[column]))
    unknown = number[outer].astype(np.int32)
    i, j = unknown[:, a], unknown[:, b]
    entry = origins + np.maximum(i, j) * steps + np.minimum(i, j)
    layout = count, len(kept), int(panel[-1]), blocks, listed, block[kept]
    return Skeleton(number, len(kept), int(panel[-1]), layout, np.where((i == j) & (a != b), ~entry, entry))


def colours(corners: HostArray) -> HostArray:
    """A colour for each element, such that no two of one colour share a corner."""
    taken, found = [0] * (int(corners.max()) + 1), []
    for a, b, c, d in zip(*corners.T.tolist()):
        used = taken[a] | taken[b] | taken[c] | taken[d]
        bit = ~used & (used + 1)
        for corner in (a, b, c, d):
            taken[corner] |= bit
        found.append(bit.bit_length() - 1)
    return np.array(found)


def by_blocks(elements: HostArray, size: int) -> tuple[tuple[int | HostArray, ...], int, HostArray]:
    """For nodes of ``size`` unknowns, eliminated in the order of their numbers: what ``Sparse`` reads, its entries, and
    where the block of each pair of an element's nodes starts, as ~place if it is stored transposed.
    """
    count = int(elements.max()) + 1
    waiting: list[list[HostArray]] = [[] for _ in range(count)]
    for nodes in elements:
        waiting[nodes.min()].append(np.sort(nodes))
    columns = []
    for node, own in enumerate(waiting):  # a column has the rows of those that it is the first row below of
        columns.append(rows := own[0] if len(own) == 1 else np.unique(np.concatenate([[node], *own])))
        if len(rows) > 1:
            waiting[rows[1]].append(rows[1:])
    heights, rows = np.array(list(map(len, columns))), np.concatenate(columns)
    starts, first = np.cumsum(heights) - heights, size * np.arange(count)
    blocks = np.column_stack([first, 0 * first + size, size * (heights - 1), size**2 * starts, size * (starts + 1)])
    a, b = elements[:, :, None], elements[:, None, :]
    keys = np.repeat(np.arange(count), heights) * count + rows
    origins = size**2 * np.searchsorted(keys, np.minimum(a, b) * count + np.maximum(a, b))
    listed, entries = size * rows[:, None] + np.arange(size), size**2 * len(rows)
    layout = count, size * count, entries, blocks, listed, np.repeat(np.arange(count), size)
    return layout, entries, np.where(a < b, ~origins, origins)
