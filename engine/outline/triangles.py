"""Fill a graph with well-shaped triangles whose sides follow its arcs."""

from typing import NamedTuple

import numpy as np

from femsweep.engine.outline.graph import (
    OUTER_VERTICES,
    VOID,
    Cut,
    Graph,
    Triangles,
    first_cuts,
    flattened,
    meshing,
    triangulation,
)
from femsweep.engine.outline.outlines import FlawError
from femsweep.kernels.backend import HostArray

_SMALLEST_ANGLE = np.radians(21.0)
_ANGLE_IF_SMALL = np.radians(5.0)
_PASSES = 8
_FINEST = 3e-4  # of the size: a sliver is not refined past this, unless the outline itself has finer detail
_MOST_SNAP = 0.1  # of the sides beside it: how far a vertex may move from a chord to its arc
_ANGLE_KEPT = 0.35  # the share of a corner that a curved side must leave


class Filled(NamedTuple):
    """The vertices start with those of ``cut``. Side k of a triangle lies along the cut's ``piece``, or that is -1."""

    points: HostArray
    corners: HostArray
    neighbours: HostArray
    material: HostArray
    piece: HostArray
    turns: HostArray
    cut: Cut


def corner_angles(z: HostArray, turns: HostArray) -> HostArray:
    """Inside polygons (polygons, corners) whose sides turn so."""
    ahead = np.roll(z, -1, axis=1) - z
    straight = np.angle(-np.roll(ahead, 1, axis=1) * np.conj(ahead)) % (2 * np.pi)
    return np.asarray(straight + (turns + np.roll(turns, 1, axis=1)) / 2)


def _refined(graph: Graph, cut: Cut, largest_area: float, small: float) -> tuple[Filled, HostArray]:
    """Triangulate the chords, then move each new boundary vertex on to its arc.

    Returns the triangles, and the distance (vertices,) that each boundary vertex moved.
    """
    import pythoncdt as cdt

    made, given = triangulation(cut.graph), len(cut.graph.points)
    outside = set(np.flatnonzero(Triangles.of(made).materials(cut.graph)[0] == VOID).tolist())
    shortest = min(_FINEST, graph.arcs.chord.min() / 8)
    # A small mesh_size asks for more vertices than any outline needs by itself.
    material_area = abs((graph.arcs.swept * (graph.sides[:, 1] == VOID)).sum())
    most = graph.most_vertices + 2 * given + int(2 * material_area / largest_area)
    area, angle = cdt.RefinementCriterion.LARGEST_AREA, cdt.RefinementCriterion.SMALLEST_ANGLE
    with meshing():
        made.refine_triangles(most, area, largest_area, outside, shortest)
        if small:
            made.refine_triangles(most, angle, _ANGLE_IF_SMALL, outside, shortest)
        made.refine_triangles(most, angle, _SMALLEST_ANGLE, outside, max(shortest, small))
    found, triangles = made.vertices_array()[OUTER_VERTICES:], Triangles.of(made)
    points = found["x"] + 1j * found["y"]
    if len(points) >= most:
        raise FlawError(f"its mesh needs more than {most:,} vertices; it is too thin near {{}}", points[-1])
    split = [(p.v1, p.v2, whole[0].v1, whole[0].v2) for p, whole in made.piece_to_originals_iter()]
    table = np.array(split, dtype=np.int64).reshape(-1, 4) - OUTER_VERTICES
    vertex, row = np.unique(table[:, :2], return_index=True)
    vertex, row = vertex[vertex >= given], row[vertex >= given] // 2
    keys = np.sort(cut.graph.ends) @ [given, 1]
    order = np.argsort(keys)
    piece = order[np.searchsorted(keys, np.sort(table[row, 2:]) @ [given, 1], sorter=order)]
    chords, (low, high) = cut.graph.arcs.only(piece), cut.span[piece].T
    share = low + (high - low) * np.abs(points[vertex] - chords.start) / chords.chord
    cut = graph.cut(np.r_[cut.edge, cut.parent[piece]], np.r_[cut.share, share])

    old = np.r_[np.arange(given), vertex, np.setdiff1d(np.arange(given, len(points)), vertex)]
    number, points = np.r_[np.argsort(old), -OUTER_VERTICES:0], points[old]
    moved = np.abs(points[: len(cut.graph.points)] - cut.graph.points)
    points[: len(moved)] = cut.graph.points
    triangles = Triangles(number[triangles.corners], triangles.neighbours)
    material, fences = triangles.materials(cut.graph)
    along, turns = np.full(triangles.corners.size, -1), np.zeros(triangles.corners.size)
    along[fences], turns[fences] = np.arange(len(fences))[:, None], cut.graph.turns[:, None] * [1, -1]
    kept = material != VOID
    place = np.r_[np.where(kept, np.cumsum(kept) - 1, -1), -1]
    own = triangles.corners, place[triangles.neighbours], material, along.reshape(-1, 3), turns.reshape(-1, 3)
    corners, neighbours, material, along, turns = (array[kept] for array in own)
    return Filled(points, corners, neighbours, material, along, turns, cut), moved


def fill(graph: Graph, largest_area: float, longest: float, small: float, fillet_pieces: int) -> Filled:
    """Delaunay refinement knows only chords, so it starts again from finer ones until the arcs disturb it little.

    A triangle with a side under ``small`` may be more slender than the others. Raises FlawError if no try is sound.
    """
    edge, share = first_cuts(graph, longest, fillet_pieces)
    for _ in range(_PASSES):
        filled, moved = _refined(graph, flattened(graph, edge, share), largest_area, small)
        if not graph.turns.any():
            return filled
        z, pieces = filled.points[filled.corners], filled.cut.graph
        straight, curved = corner_angles(z, 0 * filled.turns), corner_angles(z, filled.turns)
        spoilt = (curved < _ANGLE_KEPT * straight) | (np.pi - curved < _ANGLE_KEPT * (np.pi - straight))
        spoilt &= (curved > straight) | (filled.piece < 0) | (np.roll(filled.piece, 1, axis=1) < 0)  # else a true cusp
        guilty = (spoilt | np.roll(spoilt, -1, axis=1)) & (filled.turns != 0)
        snapped = moved[pieces.ends].max(axis=1) >= _MOST_SNAP * pieces.arcs.chord
        if not guilty.any() and not snapped.any():
            return filled
        edge, share = filled.cut.halving(np.unique(filled.piece[guilty]))
    place = np.r_[z[guilty], pieces.arcs.start[snapped]][0]
    raise FlawError("an arc meets another edge at too fine an angle to be meshed near {}; cut the sliver off", place)
