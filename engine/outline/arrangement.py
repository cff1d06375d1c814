"""Join the rings of one section into a plane graph, and follow that graph to other cases that are joined alike."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from femsweep.engine.outline.arcs import GAP, Arcs, between, clusters, components, lines, meetings, near
from femsweep.engine.outline.faces import sides_of
from femsweep.engine.outline.graph import Graph
from femsweep.engine.outline.outlines import MOST_POINTS, FlawError, Outlines
from femsweep.kernels.backend import HostArray


class Pieces(NamedTuple):
    """Edges, cut at the points that lie on them. Piece k lies on ``edge[k]``, and is the same curve as ``twin[k]``."""

    edge: HostArray
    ends: HostArray
    turns: HostArray
    twin: HostArray


def pieces_of(points: HostArray, ends: HostArray, turns: HostArray, vertices: HostArray, gap: float = GAP) -> Pieces:
    live = np.flatnonzero(ends[:, 0] != ends[:, 1])
    arcs = Arcs(points[ends[live, 0]], points[ends[live, 1]], turns[live])
    on, vertex = near(arcs, points[vertices], arcs.sagitta + gap)
    other = (ends[live[on]] != vertices[vertex, None]).all(axis=1)
    on, vertex = on[other], vertices[vertex[other]]
    share, left = arcs.only(on).foot(points[vertex])
    met = arcs.reach(share, left, gap)
    edge, shares = np.r_[live, live, live[on[met]]], np.r_[0.0 * live, 0.0 * live + 1, share[met]]
    order = np.lexsort((shares, edge))
    pairs = np.column_stack([order[:-1], order[1:]])[np.diff(edge[order]) == 0]
    edge, ends = edge[pairs[:, 0]], np.r_[ends[live, 0], ends[live, 1], vertex[met]][pairs]
    turns = turns[edge] * np.diff(shares[pairs])[:, 0]
    key = np.sort(ends) @ [len(points), 1]
    bulge = turns * np.sign(ends[:, 1] - ends[:, 0]) * np.abs(np.diff(points[ends])[:, 0]) / 8
    order = np.lexsort((bulge, key))
    alike = (np.diff(key[order]) == 0) & (np.diff(bulge[order]) <= 2 * gap)
    return Pieces(edge, ends, turns, components(len(edge), order[:-1][alike], order[1:][alike]))


def _crossings(outline: Outlines, points: HostArray, pieces: Pieces) -> HostArray:
    """Those of a part that displaces another. Any other is a flaw."""
    import shapely

    own = np.unique(pieces.twin)
    arcs, ring = between(points, pieces.ends[own], pieces.turns[own]), outline.ring[pieces.edge[own]]
    chords, found = lines(arcs), []
    tree, reach = shapely.STRtree(chords), 2 * arcs.sagitta + GAP
    for some in np.split(
        np.arange(len(own)), [16, *range(300, len(own), 300)]
    ):  # a scribble is refused by its first few
        i, j = tree.query(chords[some], "dwithin", reach[some])
        i, j = some[i][some[i] != j], j[some[i] != j]
        pair, z = meetings(arcs.only(i), arcs.only(j))
        a, b = np.sort([ring[i[pair]], ring[j[pair]]], axis=0)
        apart = outline.part[a] != outline.part[b]
        for k in np.flatnonzero(~(apart & (outline.displaces[outline.part[a]] | outline.displaces[outline.part[b]]))):
            other = "itself" if a[k] == b[k] else outline.name(a[k])
            hint = "; parts may touch but not overlap, unless one says displaces = true" if apart[k] else ""
            raise FlawError(f"{outline.name(b[k])} crosses or touches {other} at {{}}{hint}", z[k])
        found.append(z)
        if sum(map(len, found)) > MOST_POINTS:
            raise FlawError(f"the parts cross at more than {MOST_POINTS // 2:,} points")
    return np.concatenate(found)


@dataclass(frozen=True)
class Arrangement:
    """The ``graph`` of one case. Its vertices are the outline's points ``vertices``, and its edges the pieces
    ``kept``, or straight runs that start with those.

    ``label`` is the point that each is one with, and the points ``passed`` lie on the runs ``passed_by``. A ``rigid``
    graph has vertices or edges that another case may lack.
    """

    graph: Graph
    vertices: HostArray
    kept: HostArray
    label: HostArray
    pieces: Pieces
    passed: HostArray
    passed_by: HostArray
    straightened: HostArray
    rigid: bool

    def follow(self, outlines: Outlines) -> tuple[HostArray, HostArray, HostArray]:
        """The vertices (vertices, cases) and the turns (edges, cases) of other cases, and which are joined alike."""
        z, pieces, count = outlines.points, self.pieces, outlines.points.shape[1]
        if self.rigid:
            points, turns = (np.repeat(a[:, None], count, axis=1) for a in (self.graph.points, self.graph.turns))
            return points, turns, np.zeros(count, dtype=bool)
        moved = np.flatnonzero(self.label != np.arange(len(z)))
        wrong, turns = [np.abs(z[moved] - z[self.label[moved]]) > GAP], outlines.turns[pieces.edge]
        part = np.flatnonzero(np.bincount(pieces.edge)[pieces.edge] > 1)
        if len(part):
            edge = pieces.edge[part]
            share, left = Arcs(z[edge], z[outlines.following[edge]], turns[part]).foot(z[pieces.ends[part].T])
            wrong += [*~(np.abs(left) <= 2 * GAP), ~(share[1] > share[0])]
            turns[part] *= share[1] - share[0]
        copy = np.flatnonzero(pieces.twin != np.arange(len(turns)))
        along = np.where(pieces.ends[copy, 0] == pieces.ends[pieces.twin[copy], 0], 1, -1)[:, None]
        wrong += [np.abs(turns[copy] - along * turns[pieces.twin[copy]]) > GAP, turns[self.straightened] != 0]
        points, turns = z[self.vertices], turns[self.kept]
        if len(self.passed):
            runs = between(points, self.graph.ends[self.passed_by], turns[self.passed_by])
            wrong.append(~runs.reach(*runs.foot(z[self.passed]), GAP))
        return points, turns, np.asarray(~np.concatenate(wrong).any(axis=0))


def _straight_runs(graph: Graph) -> tuple[HostArray, HostArray, HostArray, HostArray]:
    """The first edge of each edge's run, the ends of each run, and the vertices that runs pass, with their runs."""
    flat, count = graph.ends.ravel(), len(graph.ends)
    order, degree = np.argsort(flat, kind="stable"), np.bincount(flat)
    first, second = order[degree[flat[order]] == 2].reshape(-1, 2).T
    vertex, level = flat[first], (graph.turns[first // 2] == 0) & (graph.turns[second // 2] == 0)
    across = Arcs(graph.points[flat[first ^ 1]], graph.points[flat[second ^ 1]], np.zeros(len(first)))
    with np.errstate(all="ignore"):
        level &= across.reach(*across.foot(graph.points[vertex]), GAP)
        for _ in range(2):  # a fine polygon passes at each vertex, but not as a whole
            run = components(count, first[level] // 2, second[level] // 2)
            ends, own = graph.ends.copy(), run[first // 2]
            tips = np.flatnonzero(~np.isin(flat, vertex[level]))
            lead = (graph.arcs.end - graph.arcs.start)[run[tips // 2]]
            agrees = ((graph.arcs.end - graph.arcs.start)[tips // 2] * np.conj(lead)).real > 0
            ends[run[tips // 2], (tips % 2) ^ ~agrees] = flat[tips]
            whole = between(graph.points, ends[own], np.zeros(len(own)))
            strays = level & ~whole.reach(*whole.foot(graph.points[vertex]), GAP)
            if not strays.any():
                break
            level &= ~np.isin(own, own[strays])
    return run, ends, vertex[level], own[level]


def arrange(outline: Outlines) -> Arrangement:
    """Of the first case. Raises FlawError."""
    points, count = outline.points[:, 0], len(outline.points)
    for again in (False, True):
        label = clusters(points, GAP)
        ends = np.column_stack([label[:count], label[outline.following]])
        pieces = pieces_of(points, ends, outline.turns[:, 0], np.unique(label))
        if again or not len(crossings := _crossings(outline, points, pieces)):
            break
        points = np.r_[points, crossings]
    own, place = np.unique(pieces.twin, return_inverse=True)
    used, ends = np.unique(pieces.ends[own], return_inverse=True)
    graph = Graph(points[used], ends.reshape(-1, 2), pieces.turns[own], np.zeros((len(own), 2), dtype=int))
    sides = sides_of(graph, place, outline.ring[pieces.edge], pieces.ends[:, 0] == pieces.ends[pieces.twin, 0], outline)
    real = sides[:, 0] != sides[:, 1]
    rigid = again or bool((np.bincount(place)[~real] == 1).any())
    own, graph = own[real], replace(graph, ends=graph.ends[real], turns=graph.turns[real], sides=sides[real])
    run, ends, passed, passed_by = _straight_runs(graph)
    firsts = np.unique(run)
    vertices, numbered = np.unique(ends[firsts], return_inverse=True)
    graph = Graph(graph.points[vertices], numbered.reshape(-1, 2), graph.turns[firsts], graph.sides[firsts])
    joined = used[passed], np.searchsorted(firsts, passed_by), own[np.bincount(run)[run] > 1]
    return Arrangement(graph, used[vertices], own[firsts], label, pieces, *joined, rigid)
