"""The mesh of one level: the coarsest one, with layers cut off each notch and off the ends of each wall."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from femsweep.engine.mesh.basis import lagrange
from femsweep.engine.mesh.plane import Topology
from femsweep.engine.mesh.templates import Template
from femsweep.engine.outline.arcs import between
from femsweep.engine.outline.cells import SMOOTH, Cells
from femsweep.engine.outline.graph import WIDEST_TURN
from femsweep.kernels.backend import HostArray
from femsweep.kernels.lanes.section import Placement

_LAYER = 0.22  # the size of each layer at a notch, over the last
_END_CUTS = ((), (), (1.5,), (1.5,), (1.0, 3.0), (1.0, 2.5, 5.0))  # by level, in thicknesses from a wall's end
_BLUNT = np.radians([-75.5, -12.5])
_Vertex = tuple[int, int, float]  # a vertex, and the side of a cell and the share of it where that lies


@dataclass(frozen=True)
class Graded:
    """``corners``, ``edge``, ``bend`` and ``material`` are as in ``Cells``. A new vertex lies at a ``share`` of the
    side between two old ones, ``between``, which turns by ``between_bend`` of ``between_edge``.
    """

    corners: HostArray
    edge: HostArray
    bend: HostArray
    material: HostArray
    between: HostArray
    between_edge: HostArray
    between_bend: HostArray
    share: HostArray
    bent: HostArray

    def points(self, coarse: HostArray, turns: HostArray) -> HostArray:
        """(vertices, cases), from the coarsest mesh's, and the graph's turns."""
        sides = between(coarse, self.between, turns[self.between_edge] * self.between_bend[:, None])
        return np.concatenate([coarse, sides.at(self.share[:, None])])

    def columns(self, coarse: HostArray, turns: HostArray) -> HostArray:
        """What the ``template`` reads: x and y of each vertex, a zero, and the turns of the sides that may have one."""
        points, own = self.points(coarse, turns), turns[self.edge[self.bent]] * self.bend[self.bent][:, None]
        return np.column_stack([np.ascontiguousarray(points.T).view(float), np.zeros(points.shape[1]), own.T])

    @cached_property
    def _place(self) -> HostArray:
        turns = np.full(self.bent.shape, 2 * (self.corners.max() + 1))
        turns[self.bent] += 1 + np.arange(self.bent.sum())
        return np.column_stack([2 * self.corners, turns])

    def template(self, order: int) -> Template:
        a, b, count = self.corners, np.roll(self.corners, -1, axis=1), self.corners.max() + 1
        keys, side = np.unique(np.where(a == b, 0, np.minimum(a, b) * count + np.maximum(a, b)), return_inverse=True)
        step, side = np.arange(order - 1), side.reshape(-1, 4, 1) - (keys[0] == 0)
        along = count + side * (order - 1) + np.where((a < b)[..., None], step, step[::-1])
        along = np.where((a == b)[..., None], a[..., None], along)
        grid = np.empty((len(a), order + 1, order + 1), dtype=np.int64)
        grid[:, [0, -1, -1, 0], [0, 0, -1, -1]] = a
        grid[:, 1:-1, 0], grid[:, -1, 1:-1], grid[:, -2:0:-1, -1], grid[:, 0, -2:0:-1] = along.transpose(1, 0, 2)
        grid[:, 1:-1, 1:-1] = along.max() + 1 + np.arange(len(a) * (order - 1) ** 2).reshape(-1, order - 1, order - 1)
        on_axis = np.zeros((2, grid.max() + 1), dtype=bool)
        materials = self.material if self.material.any() else None
        topology = Topology(lagrange(order), grid.reshape(len(a), -1), (False, False), on_axis, materials)
        return Template(topology, Placement.BLENDED, self._place)


class _Cutter:
    """Collects the pieces that cells are cut into. Two cells that cut their common side alike share the vertex."""

    def __init__(self, cells: Cells) -> None:
        self._count, self.made = len(cells.points), dict[tuple[int, int, float], int]()
        self._corners, self._edge, self._bend = (a.T.tolist() for a in (cells.corners, cells.edge, cells.bend))
        self.sources: list[tuple[int, int, int, float, float]] = []
        self.pieces: list[tuple[float, ...]] = []

    def at(self, cell: int, side: int, share: float) -> _Vertex:
        a, b = self._corners[side][cell], self._corners[(side + 1) % 4][cell]
        if share in (0, 1):
            return b if share else a, side, share
        key = (a, b, round(share, 13)) if a < b else (b, a, round(1 - share, 13))
        if key not in self.made:
            self.made[key] = self._count + len(self.sources)
            self.sources.append((a, b, self._edge[side][cell], self._bend[side][cell], share))
        return self.made[key], side, share

    def add(self, cell: int, sides: int, *ring: _Vertex) -> None:
        """Of a cell with so many ``sides``. Three vertices make a triangle."""
        ring, edges, bends = (*ring, ring[0])[:4], [], []
        for (_, side, share), (_, onward, reached) in zip(ring, (*ring[1:], ring[0])):
            if share == 1:
                side, share = (side + 1) % sides, 0
            span = (
                reached - share if onward == side else 1 - share if (onward, reached) == ((side + 1) % sides, 0) else 0
            )
            edges.append(self._edge[side][cell])
            bends.append(self._bend[side][cell] * span)
        self.pieces.append((*(vertex for vertex, _, _ in ring), *edges, *bends, cell))

    def peel(self, cell: int, layers: list[int]) -> None:
        """Cut so many layers off each corner of a triangle."""
        rest = []
        for k in range(3):
            tip, depths = self.at(cell, k, 0), [_LAYER ** (layer + 1) for layer in range(layers[k])]
            if not depths:
                rest.append(tip)
                continue
            rungs = [(self.at(cell, (k - 1) % 3, 1 - depth), self.at(cell, k, depth)) for depth in depths]
            for (far_back, far_on), (back, on) in pairwise(rungs):
                self.add(cell, 3, on, far_on, far_back, back)
            self.add(cell, 3, tip, *rungs[-1][::-1])
            rest += rungs[0]
        if len(rest) == 5:
            first = next(k for k, vertex in enumerate(rest) if vertex[2] == 0)
            rest = rest[first:] + rest[:first]
            self.add(cell, 3, rest[0], rest[1], rest[4])
            rest = rest[1:]
        if len(rest) == 6:
            self.add(cell, 3, rest[0], *rest[3:])
        self.add(cell, 3, *rest[:4])

    def slice(self, cell: int, shares: list[float]) -> None:
        for low, high in pairwise([0.0, *shares, 1.0]):
            self.add(cell, 4, *(self.at(cell, *on) for on in ((0, low), (0, high), (2, 1 - high), (2, 1 - low))))


def _unpaired(cells: Cells, marked: HostArray) -> Cells:
    """With only triangles round the marked vertices."""
    if not (split := marked[cells.corners].any(axis=1) & (cells.corners[:, 3] != cells.corners[:, 0])).any():
        return cells

    def halves(table: HostArray, order: list[int], factors: Any = 1) -> HostArray:
        return np.concatenate([(table[split][:, order] * factors).reshape(-1, 4), table[~split]])

    sides = [0, 1, 0, 0, 2, 3, 0, 0]  # the pairs were joined along the diagonal from corner 0 to corner 2
    return replace(
        cells,
        corners=halves(cells.corners, [0, 1, 2, 0, 2, 3, 0, 2]),
        edge=halves(cells.edge, sides),
        bend=halves(cells.bend, sides, np.array([1, 1, 0, 0] * 2)),
        material=np.r_[np.repeat(cells.material[split], 2), cells.material[~split]],
    )


def graded(cells: Cells, turns: HostArray, level: int, longest: float = np.inf) -> Graded:
    """``turns`` are those of the graph that was meshed. Level -1 leaves the notches whole.

    Blunt outer corners, where the stress has an infinite slope, get layers from level 1; the slighter notches from
    level 2; and every other vertex of the outline from level 4.
    """
    layers = np.zeros(len(cells.points), dtype=int)
    blunt = (cells.sharpness > _BLUNT[0]) & (cells.sharpness < _BLUNT[1])
    layers[: len(blunt)] = (level - np.select([blunt, cells.sharpness > SMOOTH], [0, 1], 3)).clip(0)
    layers[cells.notches] = level + 1
    cells = _unpaired(cells, layers > 0)
    cutter, whole = _Cutter(cells), np.ones(len(cells.corners), dtype=bool)
    for cell in np.flatnonzero(layers[cells.corners].any(axis=1)).tolist():
        cutter.peel(cell, layers[cells.corners[cell, :3]].tolist())
        whole[cell] = False
    walls, first = cells.walls, len(cells.corners) - len(cells.walls.faces)
    turn = np.abs(turns[cells.edge[first:]] * cells.bend[first:]).max(axis=1, initial=0)
    counts = np.ceil(np.maximum(turn / WIDEST_TURN, walls.slenderness * walls.thickness / longest)).clip(1)
    for cell, (count, slenderness) in enumerate(zip(counts.tolist(), walls.slenderness.tolist()), start=first):
        ends = [d / slenderness for d in _END_CUTS[min(max(level, 0), len(_END_CUTS) - 1)]]
        ends = [share for share in ends if share < 0.401 / count]
        if shares := sorted([*ends, *(k / count for k in range(1, int(count))), *(1 - share for share in ends)]):
            cutter.slice(cell, shares)
            whole[cell] = False
    pieces, sources = np.array(cutter.pieces).reshape(-1, 13), np.array(cutter.sources).reshape(-1, 5)
    edge, bend = np.r_[cells.edge[whole], pieces[:, 4:8].astype(int)], np.r_[cells.bend[whole], pieces[:, 8:12]]
    return Graded(
        np.r_[cells.corners[whole], pieces[:, :4].astype(int)],
        edge,
        bend,
        np.r_[cells.material[whole], cells.material[pieces[:, 12].astype(int)]],
        sources[:, :2].astype(int),
        sources[:, 2].astype(int),
        sources[:, 3],
        sources[:, 4],
        bend * turns[edge] != 0,
    )
