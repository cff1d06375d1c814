"""Chain the loose edges of a drawing into rings, and nest the rings into bodies."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from femsweep.engine.outline.arcs import Arcs, between, clusters, components, xy
from femsweep.engine.outline.arrangement import pieces_of
from femsweep.engine.outline.outlines import FlawError
from femsweep.engine.outline.rings import Ring
from femsweep.errors import InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.dxf import Drawing

_GAP = 3e-4  # in the drawing's units: ends that are each up to 1e-4 out, both ways, are one
_LAYERS = "Mend it, or name the section's layers"


class Loop(NamedTuple):
    ring: Ring
    area: float
    polygon: Any
    layer: str


def _joined(edges: Arcs) -> tuple[HostArray, HostArray, HostArray, HostArray]:
    """The vertices; and of the distinct pieces, the ends, the turns and the edges that they are from."""
    points = np.column_stack([edges.start, edges.end]).ravel()
    if not (size := max(np.ptp(points.real), np.ptp(points.imag))):
        raise FlawError("its lines have no length")
    # A gap that is small in mm is a real edge in metres, so there it is closed only between loose ends.
    narrow, wide = np.clip(_GAP, 1e-7 * size, 2e-5 * size), np.clip(_GAP, 1e-5 * size, 2e-3 * size)
    label = clusters(points - points[0], narrow)
    for last in (False, True):
        pieces = pieces_of(points, label.reshape(-1, 2), edges.turn, np.unique(label), narrow)
        own = np.unique(pieces.twin)
        loose = np.flatnonzero(np.bincount(pieces.ends[own].ravel()) == 1)
        if last or not len(loose):
            break
        nearest = np.arange(len(points))
        nearest[loose] = loose[clusters(points[loose] - points[0], wide)]
        label = nearest[label]
    return points, pieces.ends[own], pieces.turns[own], pieces.edge[own]


def _closed(points: HostArray, ends: HostArray, name: str) -> HostArray:
    """The pieces that are left when those with a loose end are taken away, one after another."""
    degree, kept = np.bincount(ends.ravel()).tolist(), np.ones(len(ends), dtype=bool)
    tips, order = np.flatnonzero(np.array(degree) == 1), np.argsort(ends.ravel())
    starts, waiting = np.searchsorted(ends.ravel()[order], np.arange(len(degree) + 1)), tips.tolist()
    while waiting:
        vertex = waiting.pop()
        for piece in (piece for piece in order[starts[vertex] : starts[vertex + 1]] // 2 if kept[piece]):
            kept[piece], other = False, ends[piece].sum() - vertex
            degree[other] -= 1
            waiting += [other] * (degree[other] == 1)
    if kept.all():
        return kept
    chain = components(len(points), *ends[~kept].T)
    lengths = np.bincount(chain[ends[~kept, 0]], np.abs(np.diff(points[ends[~kept]])[:, 0]))
    if len(tips) > 1:
        distance, other = (own[:, 1] for own in KDTree(xy(points[tips])).query(xy(points[tips]), 2))
        gaps = distance / np.minimum(lengths[chain[tips]], lengths[chain[tips[other]]])
        gaps *= np.where(chain[tips] == chain[tips[other]], 1, 5)
        if gaps.min() < 0.1 or not kept.any():
            pair = tips[[gaps.argmin(), other[gaps.argmin()]]]
            raise FlawError(f"a ring does not close between {{}} and {{}}. {_LAYERS}", *points[pair])
    note = FlawError(
        f"lines that enclose nothing are left out, {(~kept).sum()} in all; one ends at {{}}", points[tips[0]]
    )
    warnings.warn(f"In {name}, {note}.", InputWarning, stacklevel=2)
    return kept


def loops_of(drawing: Drawing, name: str) -> list[Loop]:
    """The largest first."""
    import shapely

    table = np.array(drawing.edges)
    points, ends, turns, edge = _joined(Arcs(table[:, 0], table[:, 1], table[:, 2].real))
    if not len(ends) or not (kept := _closed(points, ends, name)).any():
        raise FlawError(f"its lines enclose nothing. {_LAYERS}")
    flat, turns, edge = ends[kept].ravel(), turns[kept], edge[kept]
    for vertex in np.flatnonzero(np.bincount(flat) > 2)[:1]:
        layers = ", ".join(sorted({drawing.layers[k] for k in edge[np.flatnonzero(flat == vertex) // 2]}))
        layers = layers.replace("{", "(").replace("}", ")")
        raise FlawError(f"more than two lines meet at {{}}, on the layers {layers}. {_LAYERS}", points[vertex])
    mate = np.empty(len(flat), dtype=int)
    order = np.argsort(flat).reshape(-1, 2)
    mate[order] = order[:, ::-1]
    onward, left, loops = mate[np.arange(len(flat)) ^ 1].tolist(), set(range(len(turns))), []
    for first in (piece for piece in range(len(turns)) if piece in left):
        steps = [2 * first]
        while onward[steps[-1]] != steps[0]:
            steps.append(onward[steps[-1]])
        walk = np.array(steps)
        left.difference_update((walk // 2).tolist())
        arcs = between(points, flat[np.column_stack([walk, walk ^ 1])], turns[walk // 2] * (1 - 2 * (walk % 2)))
        polygon = shapely.polygons(xy(np.array([arcs.at(s) for s in np.arange(16) / 16]).T.ravel()))
        area = Arcs(arcs.start - points[0], arcs.end - points[0], arcs.turn).swept.sum()
        loops.append(
            Loop(Ring(arcs.start[:, None], arcs.turn[:, None]), abs(area), polygon, drawing.layers[edge[first]])
        )
    return sorted(loops, key=lambda loop: -loop.area)


def _parents(loops: list[Loop]) -> HostArray:
    """The smallest larger loop round each, or -1. Loops that cross are found when they are meshed."""
    import shapely

    firsts = shapely.points(xy(np.array([loop.ring.points[0, 0] for loop in loops])))
    outer, inner = shapely.STRtree(firsts).query([loop.polygon for loop in loops], "intersects")
    parent = np.full(len(loops), -1)
    np.maximum.at(parent, inner[outer < inner], outer[outer < inner])
    return parent


def _like_a_frame(loops: list[Loop], parent: HostArray, words: list[complex]) -> bool:
    """A rectangle round everything, with more empty paper in it than a plate with holes would have."""
    import shapely

    first, inside = loops[0], [loop for loop, own in zip(loops, parent) if own == 0]
    if not inside or (parent < 0).sum() > 1 or first.area < 0.999 * first.polygon.envelope.area:
        return False
    if sum(loop.area for loop in inside) > first.area / 2:
        return bool((parent > 0).any())
    written = any(shapely.contains_xy(first.polygon, z.real, z.imag) for z in words)
    profiled = any(loop.area < 0.9 * loop.polygon.convex_hull.area for loop in inside)
    return bool((parent > 0).any() or profiled or (written and first.layer not in {loop.layer for loop in inside}))


def bodies_of(loops: list[Loop], words: list[complex], frame: bool | None) -> list[list[Loop]]:
    """Each is an outline and its holes. They are in order from left to right."""
    if frame is None and _like_a_frame(loops, _parents(loops), words):
        raise FlawError(
            "the rectangle at {} may be a title frame or the section's outline. Say frame = true to leave it out or "
            "frame = false to keep it, or name the section's layers",
            loops[0].ring.points[0, 0],
        )
    loops, bodies = loops[bool(frame and loops[1:]) :], dict[int, list[Loop]]()
    for k, parent in enumerate(_parents(loops).tolist()):
        bodies.setdefault(parent if parent in bodies else k, []).append(loops[k])
    return sorted(bodies.values(), key=lambda body: body[0].polygon.bounds)
