"""Order the unknowns on the sides of the elements, and lay out their sparse factor for sparse.h."""

from dataclasses import dataclass

import numpy as np

from femsweep.errors import SolveError
from femsweep.kernels.backend import HostArray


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


def _fill(blocks: HostArray, count: int) -> tuple[HostArray, HostArray, HostArray]:
    """A minimum-degree place for each block, and the pattern of the factor in that order, by column.

    SuperLU finds both, on a network of resistors with the mesh's connections: its factor has no entry that cancels.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    pairs = np.sort((blocks[:, :, None] * count + blocks[:, None, :]).ravel())
    column, row = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], count)
    degree = np.bincount(column)
    values = np.where(row == column, degree[column] - 1 + 1e-6, -1.0)
    matrix = sparse.csc_array((values, row.astype(np.int32), np.append(0, np.cumsum(degree)).astype(np.int32)))
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, relax=1, options={"SymmetricMode": True})
    lower = factor.L
    lower.sort_indices()
    return factor.perm_c.astype(np.int64), lower.indptr.astype(np.int64), lower.indices.astype(np.int64)


def skeleton(outer: HostArray, sides: HostArray, nodes: int) -> Skeleton:
    """``outer`` (elements, k) are the nodes on each element's sides, and ``sides`` (4, j) those of the k inside
    each.
    """
    leader = np.full(nodes, -1)
    leader[outer] = outer
    leader[outer[:, sides]] = outer[:, sides].min(axis=2, keepdims=True)
    is_leader = leader == np.arange(nodes)
    block, count = (np.cumsum(is_leader) - 1)[leader], int(is_leader.sum())
    leading = np.ones(outer.shape[1], dtype=bool)  # one outer node for each of an element's eight blocks
    leading[sides[:, 1:]] = False
    local = np.cumsum(leading) - 1
    local[sides] = local[sides[:, :1]]
    position, starts, rows = _fill(block[outer[:, leading]], count)

    block, kept = position[block], np.flatnonzero(leader >= 0)
    kept = kept[np.argsort(block[kept], kind="stable")]
    number = np.full(nodes, -1)
    number[kept] = np.arange(len(kept))
    size = np.bincount(block[kept])
    first = np.cumsum(size) - size

    column = np.repeat(np.arange(count), np.diff(starts))
    keys, below = column * count + rows, rows != column
    inherited = rows[starts[column[below]] + 1] * count + rows[below]
    if (keys[np.searchsorted(keys, inherited).clip(max=len(keys) - 1)] != inherited).any():
        raise SolveError("the mesh is too large for its factor to be laid out; make it coarser")
    before = np.append(0, np.cumsum(size[rows]))  # rows of all the panels, ahead of each block of rows
    height = np.diff(before[starts])
    panel = np.append(0, np.cumsum(height * size))
    if panel[-1] >= 2**31:
        raise MemoryError("the factor has more entries than 32 bits can count")
    listed = np.repeat(first[rows] - before[:-1], size[rows]) + np.arange(before[-1])
    blocks = np.column_stack([first, size, height - size, panel[:-1], before[starts[:-1]] + size])

    # Entry (i, j) of a block of rows I and columns J is at origin[I, J] + i size[J] + j, for unknowns i and j.
    origin = panel[column] + (before[:-1] - before[starts[column]] - first[rows]) * size[column] - first[column]
    own = block[outer[:, leading]]
    low, high = np.minimum(own[:, :, None], own[:, None, :]), np.maximum(own[:, :, None], own[:, None, :])
    origins, steps = (v.astype(np.int32) for v in (origin[np.searchsorted(keys, low * count + high)], size[low]))
    a, b = np.tril_indices(outer.shape[1])
    unknown = number[outer].astype(np.int32)
    i, j = unknown[:, a], unknown[:, b]
    entry = origins[:, local[a], local[b]] + np.maximum(i, j) * steps[:, local[a], local[b]] + np.minimum(i, j)
    layout = count, len(kept), int(panel[-1]), blocks, listed, block[kept]
    return Skeleton(number, len(kept), int(panel[-1]), layout, np.where((i == j) & (a != b), ~entry, entry))


def colours(corners: HostArray) -> HostArray:
    """A colour for each element, such that no two of one colour share a corner."""
    taken, found = [0] * (int(corners.max()) + 1), []
    for a, b, c, d in corners.tolist():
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
