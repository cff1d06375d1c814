"""A mesh made for one section, and its vertices in others that are like it.

A vertex on an edge keeps its place between that edge's ends and the ends of its walls. One inside keeps its mean value
coordinates (Floater, 2003) among its neighbours, which follow any affine map exactly.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.mesh.templates import Template
from femsweep.engine.outline.arcs import Arcs, between, xy
from femsweep.engine.outline.arrangement import arrange
from femsweep.engine.outline.cells import NO_KINK, SMOOTH, canonical, cells_of
from femsweep.engine.outline.grading import Graded, graded
from femsweep.engine.outline.graph import VOID, CrossedChordsError
from femsweep.engine.outline.outlines import FlawError, Outlines
from femsweep.engine.outline.slits import Gaps, gaps_to_watch
from femsweep.kernels.backend import HostArray

_MOST_DISTORTION = 2.6  # the factor by which a corner of a cell may get flatter or more slender


class Placed(NamedTuple):
    """The coarsest mesh's ``points`` (vertices, cases), the graph's ``turns`` (edges, cases), and the cases suited."""

    points: HostArray
    turns: HostArray
    suited: HostArray


class Pattern:
    """Made for the first case of ``outline``, with sides of about ``longest`` at most. Raises FlawError."""

    def __init__(self, outline: Outlines, longest: float = np.inf, fillet_pieces: int = 1) -> None:
        try:
            self._arrangement = arrange(outline)
            self.graph, self._vertices, self._edges, self._signs, unit = canonical(self._arrangement.graph)
            try:
                self.cells = cells_of(self.graph, longest / unit, fillet_pieces)
            except FlawError as flaw:
                own = self._arrangement.graph.points[self._vertices]
                raise FlawError(
                    flaw.text, *(own[np.abs(self.graph.points - z).argmin()] for z in flaw.places)
                ) from None
        except CrossedChordsError:
            raise FlawError("two of its edges run too close together to be meshed; part them or join them") from None
        self._unit, self._levels = unit, dict[tuple[int, int], tuple[Graded, Template]]()

    def graded(self, level: int, longest: float = np.inf) -> Graded:
        return graded(self.cells, self.graph.turns, level, longest / self._unit)

    def level(self, level: int, order: int) -> tuple[Graded, Template]:
        if (level, order) not in self._levels:
            self._levels[level, order] = (mesh := self.graded(level)), mesh.template(order)
        return self._levels[level, order]

    @cached_property
    def _stations(self) -> tuple[HostArray, HostArray, HostArray, HostArray]:
        """The edges and the vertices of the walls' ends; and for each vertex on an edge, the two stations that it lies
        between, and how far. Stations 0 and 1 are an edge's own ends.
        """
        cells, count = self.cells, len(self.graph.ends)
        edge, anchor = np.repeat(cells.walls.faces.ravel(), 2), np.tile(cells.walls.anchors, 2).ravel()
        share = self.graph.arcs.only(edge).foot(self.graph.points[anchor])[0]
        inner = np.flatnonzero(np.abs(share - 0.5) < 0.5 - 1e-6)
        edge, anchor = edge[inner], anchor[inner]
        places = np.r_[2.0 * np.arange(count), 2.0 * np.arange(count) + 1, 2 * edge + share[inner]]
        order, wanted = np.argsort(places), 2 * cells.on_edge + cells.on_share
        after = np.searchsorted(places, wanted, sorter=order)
        pair = order[[after - 1, after]]
        fraction = (wanted - places[pair[0]]) / (places[pair[1]] - places[pair[0]])
        return edge, anchor, np.where(pair < 2 * count, pair // count, pair - 2 * count + 2), fraction

    @cached_property
    def _inside(self) -> tuple[Any, Any]:
        """The matrix of the inner vertices' equations, and their weights on the others.

        Its factor is not kept: threads share a pattern, and SuperLU's memory belongs to the thread that asked for it.
        """
        from scipy import sparse

        cells, (here, ahead, behind, *_) = self.cells, self._corners
        known, count = len(self.graph.points) + len(cells.on_edge), len(cells.points)
        here, ahead, behind = (vertex[here >= known] for vertex in (here, ahead, behind))
        u, v = cells.points[ahead] - cells.points[here], cells.points[behind] - cells.points[here]
        weights = np.tile(np.tan(np.angle(v / u) / 2), 2) / np.abs(np.r_[u, v])
        row, column = np.tile(here - known, 2), np.r_[ahead, behind] - known
        weights, own, n = weights / np.bincount(row, weights)[row], column >= 0, count - known
        entries = np.r_[np.ones(n), -weights[own]], (np.r_[:n, row[own]], np.r_[:n, column[own]])
        outer = sparse.csr_array((weights[~own], (row[~own], column[~own] + known)), shape=(n, known))
        return sparse.csc_array(entries, shape=(n, n)), outer

    @cached_property
    def _corners(self) -> tuple[HostArray, ...]:
        """For every corner: its vertex, the next and the last; and its two sides, as 4 cell + k."""
        corners = self.cells.corners
        sides = np.where(corners[:, 3] == corners[:, 0], 3, 4)[:, None]
        cell, k = np.nonzero(np.arange(4) < sides)
        back = (k - 1) % sides[cell, 0]
        return corners[cell, k], corners[cell, (k + 1) % 4], corners[cell, back], 4 * cell + k, 4 * cell + back

    def _shapes(self, z: HostArray, turns: HostArray) -> tuple[HostArray, HostArray]:
        """For each corner and case, the sine of its angle, and the ratio of its sides."""
        here, ahead, behind, out, back = self._corners
        ratio = (z[behind] - z[here]) / (z[ahead] - z[here])
        edge, bend = self.cells.edge.ravel(), self.cells.bend.ravel()
        bent = np.flatnonzero(np.abs(self.graph.turns[edge] * bend)[[out, back]].any(axis=0))
        out, back = out[bent], back[bent]
        ratio[bent] *= np.exp(0.5j * (turns[edge[out]] * bend[out, None] + turns[edge[back]] * bend[back, None]))
        size = np.abs(ratio)
        return ratio.imag / size, size

    @cached_property
    def _rings(self) -> list[HostArray]:
        """The vertices round the outline, and then round each hole."""
        here, ahead = self._corners[:2]
        count = len(self.cells.points)
        free = ~np.isin(here * count + ahead, ahead * count + here)
        following, rings = dict(zip(here[free].tolist(), ahead[free].tolist())), []
        while following:
            ring = [next(iter(following))]
            while ring[-1] in following:
                ring.append(following.pop(ring[-1]))
            rings.append(np.array(ring))
        z = self.cells.points
        return sorted(rings, key=lambda ring: -(np.conj(z[ring[:-1]]) * z[ring[1:]]).imag.sum())

    def _clear(self, z: HostArray) -> HostArray:
        """Whether each case's outline is clear of itself, which sound cells do not prove."""
        import shapely

        outer, *holes = (shapely.linearrings(xy(z[ring].T)) for ring in self._rings)
        return np.asarray(shapely.is_valid(shapely.polygons(outer, np.column_stack(holes) if holes else None)))

    @cached_property
    def _joints(self) -> tuple[HostArray, HostArray]:
        """The free edges, and the one that follows each along the outline."""
        free = np.flatnonzero(self.graph.sides[:, 1] == VOID)
        starting_at = np.zeros(len(self.graph.points), dtype=int)
        starting_at[self.graph.ends[free, 0]] = free
        return free, starting_at[self.graph.ends[free, 1]]

    def _kinds_of_kink(self, arcs: Arcs) -> HostArray:
        """Return for each case whether its sharpest inner kink is none (0), slight (1) or singular (2).

        A case takes that from its pattern, so the two must agree. ``arcs`` are the graph's (edges, cases).
        """
        before, after = map(arcs.only, self._joints)
        chords = (after.end - after.start) / (before.end - before.start)
        turns = np.angle(chords) - (before.turn + after.turn) / 2
        hand = np.sign(before.swept.sum(axis=0))  # the mesher may have seen a mirror image
        return np.asarray(np.digitize((-hand * turns).max(axis=0), [NO_KINK, SMOOTH]))

    @cached_property
    def _own_shape(self) -> tuple[HostArray, HostArray, HostArray]:
        """The ``_shapes`` and the kind of kink of the section that the pattern was made for."""
        arcs = Arcs(*(own[:, None] for own in self.graph.arcs))
        return *self._shapes(self.cells.points[:, None], arcs.turn), self._kinds_of_kink(arcs)

    def place(self, outlines: Outlines, own: bool = False) -> Placed:
        """With ``own``, the cases are the one that it was made for."""
        vertices, turns, suited = self._arrangement.follow(outlines)
        z, turns = vertices[self._vertices], turns[self._edges] * self._signs[:, None]
        arcs, (edge, anchor, pair, fraction) = between(z, self.graph.ends, turns), self._stations
        shares = np.r_[0 * turns[:1], 0 * turns[:1] + 1, arcs.only(edge).foot(z[anchor])[0]][pair]
        z = np.r_[z, arcs.only(self.cells.on_edge).at(shares[0] + (shares[1] - shares[0]) * fraction[:, None])]
        if len(z) < len(self.cells.points):
            from scipy.sparse.linalg import splu

            matrix, outer = self._inside
            inner = splu(matrix).solve(outer @ np.ascontiguousarray(z).view(float))
            z = np.r_[z, np.ascontiguousarray(inner).view(complex)]
        if own:
            return Placed(z, turns, np.ones(len(suited), dtype=bool))
        sine, size = self._shapes(z, turns)
        first_sine, first_size, first_kink = self._own_shape
        sine, size = sine / first_sine, size / first_size
        sine *= np.sign(sine.sum(axis=0))  # the mesher may have seen a mirror image
        suited &= ((sine > 1 / _MOST_DISTORTION) & (size > 1 / _MOST_DISTORTION) & (size < _MOST_DISTORTION)).all(
            axis=0
        )
        suited &= (np.abs(turns) < 2).all(axis=0) & ~turns[self.graph.turns == 0].any(axis=0)
        suited &= self._kinds_of_kink(arcs) == first_kink
        if suited.any():
            suited[suited] = self._clear(z[:, suited])
        return Placed(z, turns, suited)

    def areas(self, placed: Placed, materials: int) -> HostArray:
        """(materials, cases), with one sign for all."""
        swept = between(placed.points, self.graph.ends, placed.turns).swept
        left, right = (side == np.arange(materials)[:, None] for side in self.graph.sides.T)
        return np.asarray((1.0 * left - right) @ swept)

    @cached_property
    def gaps(self) -> Gaps:
        """The gaps between edges of the ``surface`` that may be hairlines in some case."""
        free = self.graph.sides[:, 1] == VOID
        return gaps_to_watch(self.graph.arcs.only(free), self.graph.ends[free])

    def surface(self, placed: Placed) -> Arcs:
        free = self.graph.sides[:, 1] == VOID
        return between(placed.points, self.graph.ends[free], placed.turns[free])
