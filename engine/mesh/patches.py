"""Conforming meshes from evenly divided strips: the section at a given mesh_size, and a beam's face."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, permutations
from typing import NamedTuple, TypeAlias

import numpy as np

from femsweep.engine.limits import divisions
from femsweep.engine.mesh.basis import Basis
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import Mesh, Topology, axis_nodes
from femsweep.engine.mesh.strip import Strip, sides
from femsweep.engine.mesh.templates import blended
from femsweep.kernels.backend import HostArray


class Cell(NamedTuple):
    """Four corners, and the turns of the sides that start at them. It is a strip of one column."""

    corners: HostArray
    turns: HostArray

    def at(self, u: HostArray, v: HostArray) -> HostArray:
        table = np.r_[self.corners.view(float), self.turns][None]
        points: HostArray = blended(np.array([[0, 2, 4, 6, 8, 9, 10, 11]]), table, u, v)[0, 0]
        return points


@dataclass(frozen=True)
class Patch:
    """Elements of a strip. ``along`` has their edges in columns (2.5 is the middle of the third column)."""

    strip: Strip | Cell
    along: HostArray
    across: HostArray
    material: int = 0

    def points(self, basis: Basis) -> HostArray:
        u, v = (c.ravel() for c in self.coordinates(basis))
        if isinstance(self.strip, Cell):
            return self.strip.at(u, v)
        column = np.minimum(u.astype(int), len(self.strip.inner_turns) - 1)
        inner, outer = sides(self.strip, column, u - column)
        return np.asarray(inner + (outer - inner) * v)

    def coordinates(self, basis: Basis) -> tuple[HostArray, HostArray]:
        """Along and across, for each node of each element: both (elements, nodes)."""
        xi, eta = basis.nodes.T
        u = self.along[:-1, None, None] + np.diff(self.along)[:, None, None] * xi
        v = self.across[None, :-1, None] + np.diff(self.across)[None, :, None] * eta
        u, v = np.broadcast_arrays(u, v)
        return u.reshape(-1, len(xi)), v.reshape(-1, len(xi))

    def coarsened(self) -> "Patch":
        """Pairs of elements joined, each way, but never over a station."""
        along = [self.along[(self.along >= k) & (self.along < k + 1)][::2] for k in range(int(self.along[-1]) + 1)]
        return replace(self, along=np.concatenate(along), across=np.append(self.across[:-1:2], 1))


def counts(geometry: Geometry, strip: Strip, size: float) -> tuple[list[int], list[int]]:
    """The elements along each column, and across each layer, that keep their edges within ``size``."""
    columns = len(strip.inner_turns)
    column, s = np.repeat(np.arange(columns), 17), np.tile(np.linspace(0, 1, 17), columns)
    inner, outer = (geometry.place(z).reshape(columns, 17) for z in sides(strip, column, s))
    lengths = np.maximum(*(np.abs(np.diff(z)).sum(axis=1) for z in (inner, outer)))
    thickness = np.abs(outer - inner)[[0, -1], [0, -1]].max()
    return [divisions(d, size) for d in lengths], [divisions(d * thickness, size) for d in np.diff(strip.layers)]


def divided(strip: Strip, along: Sequence[int], across: Sequence[int]) -> Patch:
    """Column k cut in ``along[k]``, and layer k in ``across[k]``."""

    def cut(parts: Sequence[int]) -> HostArray:
        return np.concatenate([*(k + np.arange(n) / n for k, n in enumerate(parts)), [len(parts)]])

    return Patch(strip, cut(along), np.interp(cut(across), np.arange(len(strip.layers)), strip.layers))


Divided: TypeAlias = tuple[Strip, list[int], list[int]]


def matched(blocks: list[Divided]) -> list[Divided]:
    """With the counts raised until strips that share a side divide it alike. Those have one layer."""

    def sides_of(
        strip: Strip, along: list[int], across: list[int]
    ) -> Iterator[tuple[frozenset[complex], list[int], int]]:
        for chain in (strip.inner, strip.outer):
            yield from ((frozenset(ends), along, k) for k, ends in enumerate(pairwise(chain)))
        yield from ((frozenset((strip.inner[k], strip.outer[k])), across, 0) for k in (0, -1))

    edges = [edge for block in blocks for edge in sides_of(*block)] if len(blocks) > 1 else []
    for (side, own, k), (other_side, other, j) in permutations(edges, 2):
        if side == other_side:
            own[k] = other[j] = max(own[k], other[j])
    return blocks


def uniform_counts(geometry: Geometry, size: float) -> list[Divided]:
    return matched([(strip, *counts(geometry, strip, size)) for strip in geometry.region.blocks()])


def uniform_extent(geometry: Geometry, size: float) -> tuple[float, float]:
    """The elements of the uniform mesh, and the most across a strip, without building it."""
    blocks = uniform_counts(geometry, size)
    elements = sum(float(sum(along)) * sum(across) for _, along, across in blocks)
    return elements, float(max(sum(across) for _, _, across in blocks))


def uniform_patches(geometry: Geometry, size: float) -> list[Patch]:
    return [divided(*block) for block in uniform_counts(geometry, size)]


def merge(points: HostArray) -> tuple[HostArray, HostArray]:
    """The distinct points, and the number among them of each given point."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    flat = points.ravel()
    i, j = KDTree(np.column_stack([flat.real, flat.imag])).query_pairs(1e-12, output_type="ndarray").T
    _, labels = connected_components(sparse.coo_array((np.ones(len(i)), (i, j)), shape=(flat.size,) * 2))
    _, first = np.unique(labels, return_index=True)
    return flat[first], labels.reshape(points.shape).astype(np.int64)


def _narrow_band(elements: HostArray) -> HostArray:
    """The nodes in their own order or in reverse Cuthill-McKee order, whichever has the narrower band."""
    from scipy import sparse
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    owners = np.repeat(np.arange(len(elements)), elements.shape[1])
    incidence = sparse.csr_array((np.ones(elements.size), (elements.ravel(), owners)))
    orders = np.arange(incidence.shape[0]), reverse_cuthill_mckee((incidence @ incidence.T).tocsr(), True)
    best: HostArray = min(orders, key=lambda order: np.ptp(np.argsort(order)[elements], axis=1).max())
    return best


def patch_mesh(geometry: Geometry, patches: Sequence[Patch], basis: Basis, mirrors: tuple[bool, bool]) -> Mesh:
    """One conforming mesh. Its elements are in the order of the patches, across running fastest."""
    parts = [geometry.place(patch.points(basis)).reshape(-1, len(basis.nodes)) for patch in patches]
    materials = np.repeat([patch.material for patch in patches], list(map(len, parts)))
    points, elements = merge(np.concatenate(parts))
    order = _narrow_band(elements)
    points = points[order]
    own = np.argsort(order)[elements], mirrors, axis_nodes(points, mirrors), materials if materials.any() else None
    return Mesh(Topology(basis, *own), points[None])
