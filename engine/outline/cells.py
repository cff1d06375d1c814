"""The coarsest mesh of a section: long elements in its walls, and triangles, paired where they can be, elsewhere."""

from dataclasses import dataclass

import numpy as np

from femsweep.engine.outline.graph import VOID, Graph
from femsweep.engine.outline.triangles import Filled, corner_angles, fill
from femsweep.engine.outline.walls import Walls, find_walls
from femsweep.kernels.backend import HostArray

_GRID = 2.0**-26  # of the coordinates that the mesher sees
_LEAST_TRIANGLES = 13.1
_MOST_SKEW = np.radians(50.5)  # of a paired quadrilateral's corners, from a right angle
_DENSE, _SMALL_SIDES = 2500, 8.1  # vertices of an outline; and its median sides
_GRADED, SMOOTH = np.radians(20.5), np.radians(3.1)
NO_KINK = np.radians(0.501)  # a kink under this changes a peak stress by less than 1% on any of our meshes


@dataclass(frozen=True)
class Cells:
    """``corners`` (cells, 4) run anticlockwise, and a triangle's last is its first. Side k starts at corner k, and
    turns by ``bend`` times the turn of the graph's ``edge``.

    The ``points`` start with the graph's vertices. The next lie at a share ``on_share`` of the edges ``on_edge``, and
    the rest inside. The last cells are the ``walls``, whose sides 0 and 2 are free. ``sharpness`` is the kink, in
    radians, of each of the graph's vertices: the stress is unbounded at one above zero.
    """

    points: HostArray
    corners: HostArray
    edge: HostArray
    bend: HostArray
    material: HostArray
    on_edge: HostArray
    on_share: HostArray
    walls: Walls
    sharpness: HostArray

    @property
    def notches(self) -> HostArray:
        return np.flatnonzero(self.sharpness > _GRADED)

    @property
    def singular(self) -> bool:
        return bool((self.sharpness > SMOOTH).any())

    @property
    def faceted(self) -> bool:
        """Whether its sharpest kink counts as smooth, and yet is one that a peak stress feels."""
        return bool(NO_KINK < self.sharpness.max() <= SMOOTH)


def canonical(graph: Graph) -> tuple[Graph, HostArray, HostArray, HostArray, float]:
    """The same graph however it was placed, turned, mirrored, scaled and numbered, so that it gets the same mesh.

    With it come its vertices and edges among the old, which of the edges' turns changed sign, and the old unit.
    """
    z = graph.points - graph.points.mean()
    unit = np.abs(z).max()
    farthest = z[np.abs(z) > unit * (1 - 1e-6)][:48, None]
    views = np.r_[z * np.conj(farthest), np.conj(z) * farthest] / (np.abs(np.r_[farthest, farthest]) * unit)
    best = np.cos(2.3 * views.real + 1.7 * views.imag + 0.6).sum(axis=1).round(7).argmax()  # any lopsided function
    z, hand = np.round(views[best] / _GRID) * _GRID, -1 if best >= len(farthest) else 1
    vertices = np.lexsort((z.imag, z.real))
    ends, sides = np.argsort(vertices)[graph.ends], graph.sides[:, ::hand]
    flip = np.where((sides == VOID).any(axis=1), sides[:, 0] == VOID, ends[:, 0] > ends[:, 1])
    ends, sides = (np.where(flip[:, None], pair[:, ::-1], pair) for pair in (ends, sides))
    sign = np.where(flip, -1, 1)
    turns = np.round(graph.turns * sign * hand / _GRID) * _GRID
    edges = np.lexsort((turns, *ends.T))
    return Graph(z[vertices], ends[edges], turns[edges], sides[edges]), vertices, edges, sign[edges], unit


def _sharpness(graph: Graph) -> HostArray:
    """A wedge of one material is singular past a straight angle; beside another material, past a right angle."""
    heading = graph.arcs.heading
    vertex, left = graph.ends.T.ravel(), graph.sides.T.ravel()
    bearing = np.angle(np.r_[heading, -heading * np.exp(1j * graph.turns)])
    # Edges that leave along one tangent are in the order of their curvatures.
    bearing = (bearing + 1e-5 * np.tanh(np.r_[graph.arcs.curvature, -graph.arcs.curvature] / 100)) % (2 * np.pi)
    order = np.lexsort((bearing, vertex))
    vertex, left, bearing = vertex[order], left[order], bearing[order]
    last = np.r_[vertex[1:] != vertex[:-1], True]
    following = np.where(last, np.searchsorted(vertex, vertex), np.arange(len(vertex)) + 1)
    wedge, degree = (bearing[following] - bearing) % (2 * np.pi), np.bincount(vertex)[vertex]
    free = np.bincount(vertex, left == VOID)[vertex] > 0
    kink = np.where(degree == 2, wedge - np.pi, np.where(free & (degree == 3), wedge - np.pi / 2, np.pi / 2))
    sharpness = np.full(len(graph.points), -np.pi)
    np.maximum.at(sharpness, vertex[left != VOID], kink[left != VOID])
    return sharpness


def _paired(filled: Filled, graded: HostArray) -> HostArray:
    """(cells, 4): the side, as 3 triangle + k, that each side of a cell is. That of a triangle's last is -1."""
    angles = corner_angles(filled.points[filled.corners], filled.turns)
    alone = np.asarray(graded[filled.corners].any(axis=1))
    t, k = np.nonzero((filled.neighbours > np.arange(len(angles))[:, None]) & (filled.piece < 0))
    u = filled.neighbours[t, k]
    j = (filled.neighbours[u] == t[:, None]).argmax(axis=1)
    k1, k2, j1, j2 = (k + 1) % 3, (k + 2) % 3, (j + 1) % 3, (j + 2) % 3
    quad = np.array([angles[t, k] + angles[u, j1], angles[t, k1] + angles[u, j], angles[t, k2], angles[u, j2]])
    skew = np.abs(quad - np.pi / 2).max(axis=0, initial=0).round(5)
    good = np.flatnonzero((skew < _MOST_SKEW) & ~alone[t] & ~alone[u])
    good, taken, chosen = good[np.argsort(skew[good], kind="stable")], set[int](), []
    for pair, a, b in zip(good.tolist(), t[good].tolist(), u[good].tolist()):
        if a not in taken and b not in taken:
            taken.update((a, b))
            chosen.append(pair)
    single = np.setdiff1d(np.arange(len(angles)), list(taken))
    # A triangle is collapsed at its smallest angle.
    sides = 3 * single[:, None] + (angles[single].round(5).argmin(axis=1)[:, None] + np.arange(3)) % 3
    quads = np.column_stack([3 * t + k1, 3 * t + k2, 3 * u + j1, 3 * u + j2])[chosen]
    return np.concatenate([np.column_stack([sides, np.full(len(single), -1)]), quads])


def _without(graph: Graph, walls: Walls) -> tuple[Graph, HostArray, HostArray, HostArray]:
    """What is left between the walls; its edges' parents and spans; and the walls' corners (walls, face, end)."""
    cut = graph.cut(np.repeat(walls.faces.ravel(), 2), walls.cuts.ravel())
    corners = len(graph.points) + np.arange(4 * len(walls.faces)).reshape(-1, 2, 2)
    kept = ~np.isin(cut.graph.ends[:, 0], np.r_[corners[:, 0, 0], corners[:, 1, 1]])
    seams = np.r_[corners[:, :, 0], corners[:, ::-1, 1]]
    sides = np.r_[cut.graph.sides[kept], np.tile(graph.sides[walls.faces[:, 0]], (2, 1))]
    turns = np.r_[cut.graph.turns[kept], np.zeros(len(seams))]
    return (
        Graph(cut.graph.points, np.r_[cut.graph.ends[kept], seams], turns, sides),
        cut.parent[kept],
        cut.span[kept],
        corners,
    )


def _small_side(graph: Graph, sharpness: HostArray) -> float:
    """Along a curve of thousands of short sides, most triangles only pass from those to a size that matters.

    Up to this size they need not be well shaped. It stays under the sides of every sharp corner.
    """
    if len(graph.points) < _DENSE:
        return 0.0
    sharp = (sharpness > SMOOTH)[graph.ends].any(axis=1)
    small = _SMALL_SIDES * float(np.median(graph.arcs.chord))
    return small if (graph.arcs.chord[sharp] > small).all() else 0.0


def cells_of(graph: Graph, longest: float = np.inf, fillet_pieces: int = 1) -> Cells:
    """For a ``canonical`` graph, with sides of about ``longest`` at most, but for those along a wall.

    Concave arcs are cut ``fillet_pieces`` times as finely as the others.
    """
    area = (graph.arcs.swept * (graph.sides[:, 1] == VOID)).sum()
    walls, sharpness = find_walls(graph, longest), _sharpness(graph)
    small = _small_side(graph, sharpness)
    while True:  # until no wall's end is cut; each pass widens a margin, and a wall with wide ones is dropped
        rest, parent, span, rims = _without(graph, walls)
        filled = fill(rest, min(area / _LEAST_TRIANGLES, 0.6 * longest**2), longest, small, fillet_pieces)
        split = np.bincount(filled.cut.edge, minlength=len(rest.ends))[len(parent) :] > 0
        if not split.any():
            break
        walls = walls.widened(split.reshape(2, -1).T)
    graded = np.zeros(len(filled.points), dtype=bool)
    graded[: len(sharpness)] = sharpness > _GRADED
    sides, cut, cuts = _paired(filled, graded), filled.cut, walls.cuts
    corners = filled.corners.ravel()[np.where(sides < 0, sides[:, :1], sides)]
    piece = np.r_[filled.piece.ravel(), -1][sides]
    parent, length = np.r_[parent, np.zeros(len(split), dtype=int)], np.r_[np.diff(span)[:, 0], np.zeros(len(split))]
    bend = length[cut.parent[piece]] * np.diff(cut.span)[piece, 0] * (piece >= 0)
    bend *= np.where(cut.graph.ends[piece, 0] == corners, 1, -1)
    spans, none = np.diff(cuts)[..., 0], np.zeros(len(rims))
    return Cells(
        filled.points,
        np.r_[corners, rims.reshape(-1, 4)[:, [0, 1, 3, 2]]],
        np.r_[parent[cut.parent[piece]], np.repeat(walls.faces, 2, axis=1)],
        np.r_[bend, np.column_stack([spans[:, 0], none, -spans[:, 1], none])],
        np.r_[filled.material[sides[:, 0] // 3], graph.sides[walls.faces[:, 0], 0]],
        np.r_[np.repeat(walls.faces.ravel(), 2), parent[cut.edge]],
        np.r_[cuts.ravel(), span[cut.edge, 0] + length[cut.edge] * cut.share],
        walls,
        sharpness,
    )
