"""The lines of a drawing as a plane graph, with a vertex wherever they meet or cross.

A *piece* is the part of an edge between two vertices. Pieces that lie on each other are twins, and the first of them
stands for all. A *step* runs along piece k: forwards if it is 2 k, and backwards if it is 2 k + 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from femsweep.engine.outline.arcs import GAP, Arcs, between, clusters, lines, meetings
from femsweep.engine.outline.arrangement import pieces_of
from femsweep.engine.outline.outlines import MOST_POINTS, FlawError
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.elements import Element, arcs_of
from femsweep.studies.inputs.drawings.gaps import Gap, joints_of

_PAIRS_AT_ONCE = 2_000_000
_SAMPLE = 1000


@dataclass(frozen=True)
class Graph:
    """Piece k joins the ``points`` ``ends[k]``, turns through ``turns[k]``, and lies on ``edge[k]``.

    ``element[k]`` numbers the one of the ``elements`` that it is from. The points from ``first_crossing`` on are where
    edges cross. ``gaps`` are those that were closed, by their vertex.
    """

    elements: Sequence[Element]
    points: HostArray
    ends: HostArray
    turns: HostArray
    edge: HostArray
    element: HostArray
    twin: HostArray
    first_crossing: int
    gaps: dict[int, Gap]

    def starts(self, steps: HostArray) -> HostArray:
        """Return the vertex from which each step starts."""
        return np.asarray(self.ends.ravel()[steps])

    def arcs(self, steps: HostArray) -> Arcs:
        """Return the lines and arcs that some steps run along."""
        turns = self.turns[steps // 2] * (1 - 2 * (steps % 2))
        return Arcs(self.points[self.starts(steps)], self.points[self.starts(steps ^ 1)], turns)

    def degrees(self, pieces: HostArray) -> HostArray:
        """Return how many of some pieces meet at each vertex. Twins count once."""
        return np.bincount(self.ends[np.unique(self.twin[pieces])].ravel(), minlength=len(self.points))

    def cycles(self, pieces: HostArray) -> list[HostArray]:
        """Return the steps round each face that some distinct pieces make, with the face on their left.

        So a cycle runs clockwise round the outside of a connected part, and anticlockwise inside each of its faces.
        """
        steps = np.column_stack([2 * pieces, 2 * pieces + 1]).ravel()
        arcs, vertex = self.arcs(steps), self.starts(steps)
        # Steps that leave along one tangent are told apart by where they are a little further on.
        shortest = np.full(len(self.points), np.inf)
        np.minimum.at(shortest, vertex, arcs.chord)
        bearing = np.angle(arcs.heading * np.exp(1j * arcs.curvature * shortest[vertex] / 4))
        order = np.lexsort((bearing, vertex))
        first = np.searchsorted(vertex[order], vertex[order])
        count = np.bincount(vertex)[vertex[order]]
        before: HostArray = first + (np.arange(len(order)) - first - 1) % count
        clockwise = order[before]
        onward = dict(zip((steps[order] ^ 1).tolist(), steps[clockwise].tolist()))
        cycles = []
        for step in steps.tolist():
            cycle = []
            while step in onward:
                cycle.append(step)
                step = onward.pop(step)
            if cycle:
                cycles.append(np.array(cycle))
        return cycles


def graph_of(elements: Sequence[Element]) -> Graph:
    """Join and cut the edges of some elements. Raises FlawError if they have no length, or cross too often."""
    edges = arcs_of(elements)
    if len(edges.turn) > 2 * _SAMPLE:  # a scribble is refused by a sample, since joining all of it takes long
        _crossings(edges.only(slice(None, None, len(edges.turn) // _SAMPLE)), GAP * np.median(edges.chord))
    points, label, tolerance, gaps = joints_of(edges)
    ends, first_crossing = label.reshape(-1, 2), len(points)
    pieces = pieces_of(points, ends, edges.turn, np.unique(label), tolerance)
    distinct = np.unique(pieces.twin)
    crossings = _crossings(between(points, pieces.ends[distinct], pieces.turns[distinct]), tolerance)
    if len(crossings):
        crossings = crossings[np.unique(clusters(crossings - points[0], tolerance))]
        points = np.r_[points, crossings]
        vertices = np.r_[np.unique(label), np.arange(first_crossing, len(points))]
        pieces = pieces_of(points, ends, edges.turn, vertices, tolerance)
    element = np.repeat(np.arange(len(elements)), [len(own.edges) for own in elements])[pieces.edge]
    return Graph(elements, points, pieces.ends, pieces.turns, pieces.edge, element, pieces.twin, first_crossing, gaps)


def _crossings(arcs: Arcs, tolerance: float) -> HostArray:
    """Return the points at which arcs cross or graze, away from their ends."""
    found = [np.empty(0, dtype=complex)]
    count = len(arcs.turn)
    if not count:
        return found[0]
    unit = tolerance / GAP  # in which ``meetings`` has the drawing's tolerance
    chords, reach = lines(arcs), 2 * arcs.sagitta + tolerance
    tree = shapely.STRtree(chords)
    for some in np.array_split(np.arange(count), 1 + count * count // _PAIRS_AT_ONCE):
        first, second = tree.query(chords[some], "dwithin", reach[some])
        first = some[first]
        once = (reach[first] > reach[second]) | ((reach[first] == reach[second]) & (first < second))
        a, b = arcs.only(first[once]), arcs.only(second[once])
        origin = a.start
        pair, points = meetings(
            *(Arcs((own.start - origin) / unit, (own.end - origin) / unit, own.turn) for own in (a, b))
        )
        found.append(origin[pair] + unit * points)
        if sum(map(len, found)) > MOST_POINTS:
            raise FlawError(f"its lines cross at more than {MOST_POINTS:,} points; name the section's layers")
    return np.concatenate(found)
