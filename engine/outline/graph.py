"""A section as a plane graph, and the triangulation of its chords."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.outline.arcs import Arcs, components, near, xy
from femsweep.engine.outline.outlines import FlawError
from femsweep.kernels.backend import HostArray

VOID = -1
WIDEST_TURN = np.pi / 4 * 1.01  # of an element's side
# Four vertices stand round every graph. Without them, points in a row on the convex hull make triangles of no area,
# and pythoncdt then declines to split the edges beside those, which leaves slivers inside the section.
_FRAME = 3 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
OUTER_VERTICES = 3 + len(_FRAME)  # with the three of pythoncdt's own; they are numbered before the graph's


@dataclass(frozen=True)
class Graph:
    """Edges that meet only at their ``ends`` (edges, 2). ``sides`` are the materials to their left and right."""

    points: HostArray
    ends: HostArray
    turns: HostArray
    sides: HostArray

    @cached_property
    def arcs(self) -> Arcs:
        return Arcs(self.points[self.ends[:, 0]], self.points[self.ends[:, 1]], self.turns)

    @property
    def most_vertices(self) -> int:
        """Of its mesh. Only a sliver between two materials needs more."""
        return 12_000 + 8 * len(self.points)

    def cut(self, edge: HostArray, share: HostArray) -> "Cut":
        """With new vertices, which follow the old ones, at shares of some edges."""
        own = np.arange(len(self.ends))
        edges, shares = np.concatenate([own, own, edge]), np.concatenate([0.0 * own, 0.0 * own + 1, share])
        vertex = np.concatenate([*self.ends.T, len(self.points) + np.arange(len(edge))])
        order = np.lexsort((shares, edges))
        pairs = np.column_stack([order[:-1], order[1:]])[np.diff(edges[order]) == 0]
        parent, span = edges[pairs[:, 0]], shares[pairs]
        points = np.concatenate([self.points, self.arcs.only(edge).at(share)])
        pieces = Graph(points, vertex[pairs], self.turns[parent] * (span[:, 1] - span[:, 0]), self.sides[parent])
        return Cut(pieces, parent, span, edge, share)


class CrossedChordsError(Exception):
    """Round-off has made two chords of a graph cross."""


class Cut(NamedTuple):
    """Each edge of ``graph`` is a ``span`` (edges, 2) of a ``parent``. Each new vertex is at a ``share`` of an
    ``edge``.
    """

    graph: Graph
    parent: HostArray
    span: HostArray
    edge: HostArray
    share: HostArray

    def halving(self, pieces: HostArray) -> tuple[HostArray, HostArray]:
        return np.r_[self.edge, self.parent[pieces]], np.r_[self.share, self.span[pieces].mean(axis=1)]


def even_shares(counts: HostArray) -> tuple[HostArray, HostArray]:
    """The edges and the shares that cut each edge into so many."""
    edge = np.repeat(np.arange(len(counts)), counts - 1)
    return edge, (np.arange(len(edge)) - np.searchsorted(edge, edge) + 1) / counts[edge]


def first_cuts(graph: Graph, longest: float = np.inf, fillet_pieces: int = 1) -> tuple[HostArray, HostArray]:
    """Return the edges and the shares at which to cut them, so that no piece is too long or turns too far.

    A concave free edge, which must have its material on the left, gets ``fillet_pieces`` times as many.
    """
    concave = (graph.turns < 0) & (graph.sides[:, 1] == VOID)
    widest = np.where(concave, WIDEST_TURN / fillet_pieces, WIDEST_TURN)
    _, pair, uses = np.unique(np.sort(graph.ends) @ [len(graph.points), 1], return_inverse=True, return_counts=True)
    counts = np.maximum(np.abs(graph.turns) / widest, graph.arcs.length / (longest * 1.001))
    return even_shares(np.maximum(np.ceil(counts), 1 + ((uses[pair] > 1) & (graph.turns != 0))).astype(int))


def flattened(graph: Graph, edge: HostArray, share: HostArray) -> Cut:
    """Cut further until no vertex lies near the lens between an arc and its chord. Chords then cross nothing."""
    for _ in range(30):
        cut = graph.cut(edge, share)
        if not len(bent := np.flatnonzero(cut.graph.turns)):
            return cut
        arcs = cut.graph.arcs.only(bent)
        piece, vertex = near(arcs, cut.graph.points, 1.5 * arcs.sagitta)
        along = ((cut.graph.points[vertex] - arcs.start[piece]) / (arcs.end - arcs.start)[piece]).real
        crowded = (cut.graph.ends[bent[piece]] != vertex[:, None]).all(axis=1) & (along > 1e-3) & (along < 1 - 1e-3)
        if not crowded.any():
            return cut
        if len(edge) > graph.most_vertices:
            break
        edge, share = cut.halving(bent[np.unique(piece[crowded])])
    raise FlawError("two edges run too close together near {}", cut.graph.points[vertex[crowded][0]])


@dataclass(frozen=True)
class Triangles:
    """Anticlockwise ``corners``, of which those below zero are far outside. Side k starts at corner k, and has
    ``neighbours[k]`` behind it, or -1.
    """

    corners: HostArray
    neighbours: HostArray

    @staticmethod
    def of(triangulation: Any) -> "Triangles":
        found = triangulation.triangles_array()
        corners = found["vertices"].astype(np.int64) - OUTER_VERTICES
        return Triangles(corners, found["neighbors"].view(np.int32).astype(np.int64))

    def sides_along(self, ends: HostArray) -> HostArray:
        """(edges, 2): 3 triangle + side, to the left and to the right of each edge."""
        keys = ((self.corners << 32) + self.corners[:, [1, 2, 0]]).ravel()
        order, wanted = np.argsort(keys), (ends << 32) + ends[:, ::-1]
        found: HostArray = order[np.searchsorted(keys, wanted, sorter=order).clip(max=len(keys) - 1)]
        if (keys[found] != wanted).any():
            raise CrossedChordsError
        return found

    def faces(self, fences: HostArray) -> HostArray:
        """For each triangle, the first of those that no fence parts it from."""
        passable = self.neighbours.ravel() >= 0
        passable[fences] = False
        sides = np.flatnonzero(passable)
        return components(len(self.corners), sides // 3, self.neighbours.ravel()[sides])

    def materials(self, graph: Graph) -> tuple[HostArray, HostArray]:
        """Each triangle's; and ``sides_along`` the graph's edges."""
        fences = self.sides_along(graph.ends)
        face, material = self.faces(fences), np.full(len(self.corners), VOID)
        material[face[fences // 3]] = graph.sides
        return material[face], fences


@contextmanager
def meshing() -> Iterator[None]:
    """Round calls to pythoncdt, which has one error for everything."""
    try:
        yield
    except RuntimeError:
        raise CrossedChordsError from None


def triangulation(graph: Graph) -> Any:
    """Return pythoncdt's constrained Delaunay triangulation of the graph's chords."""
    import pythoncdt as cdt

    made = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0)
    middle = graph.points.mean()
    frame = middle + _FRAME * np.abs(graph.points - middle).max()
    with meshing():
        made.insert_vertices(xy(np.r_[frame, graph.points]))  # type: ignore[call-overload]
        made.insert_edges(np.ascontiguousarray(graph.ends + len(frame), dtype=np.uint32))  # type: ignore[call-overload]
    return made
