"""Which material fills each face of a section's graph, and whether the faces make one body."""

from collections import defaultdict

import numpy as np

from femsweep.engine.outline.arcs import components
from femsweep.engine.outline.graph import VOID, Graph, Triangles, first_cuts, flattened, triangulation
from femsweep.engine.outline.outlines import FlawError, Outlines
from femsweep.kernels.backend import HostArray

_MOST_LISTED = 8
Windings = dict[int, int]  # by ring, where not zero


def _plus(first: Windings, second: Windings, sign: int) -> Windings:
    total = first | {ring: first.get(ring, 0) + sign * turns for ring, turns in second.items()}
    return {ring: turns for ring, turns in total.items() if turns}


def _windings(faces: HostArray, jumps: list[Windings], outside: int) -> dict[int, Windings]:
    """How often each ring winds round each face. That ``jumps`` from an edge's right to its left."""
    steps = defaultdict(list)
    _, first = np.unique(np.sort(faces) @ [faces.max() + 1, 1], return_index=True)
    for edge, (left, right) in zip(first.tolist(), faces[first].tolist()):
        steps[left].append((right, edge, -1))
        steps[right].append((left, edge, 1))
    within, waiting = {outside: Windings()}, [outside]
    while waiting:
        for face, edge, sign in steps[here := waiting.pop()]:
            if face not in within:
                within[face] = _plus(within[here], jumps[edge], sign)
                waiting.append(face)
    return within


def _part_in(rings: Windings, outline: Outlines, place: complex) -> int:
    own = defaultdict(list)
    for ring in sorted(rings):
        own[int(outline.part[ring])].append(ring)
    for part, (first, *others) in own.items():
        if first != np.searchsorted(outline.part, part):
            raise FlawError(f"{outline.name(first)} lies outside its outline at {{}}", place)
        if len(others) > 1:
            raise FlawError(f"{outline.name(others[1])} overlaps {outline.name(others[0])} at {{}}", place)
    solid = [part for part, found in own.items() if len(found) == 1]
    if len(plain := [part for part in solid if not outline.displaces[part]]) > 1:
        raise FlawError(
            f"parts {plain[0] + 1} and {plain[1] + 1} overlap at {{}}; move one, or let one say displaces = true", place
        )
    return max(solid, key=lambda part: (outline.displaces[part], part), default=VOID)


def _require_one_body(graph: Graph, faces: HostArray, parts: HostArray) -> None:
    """``faces`` and ``parts`` are on either side of each edge."""
    free = (parts == VOID).sum(axis=1) == 1
    for vertex in np.flatnonzero(np.bincount(graph.ends[free].ravel()) > 2)[:1]:
        met = np.unique(parts[(graph.ends == vertex).any(axis=1)])[1:] + 1
        who = f"parts {met[0]} and {met[1]} touch" if len(met) > 1 else "the section touches itself"
        raise FlawError(f"{who} only at the point {{}}; give the joint a width, or leave a gap", graph.points[vertex])
    bonded = (parts != VOID).all(axis=1)
    body = components(faces.max() + 1, *faces[bonded].T)[faces]
    if len(bodies := np.unique(body[parts != VOID])) > 1:
        names, places = [], []
        for own in ((body == first) & (parts != VOID) for first in bodies[:_MOST_LISTED]):
            names.append(f"part {', '.join(map(str, np.unique(parts[own])[:_MOST_LISTED] + 1))} at {{}}")
            places.append(graph.arcs.start[own.any(axis=1)][0])
        text = f"it is {len(bodies)} bodies that do not touch ({'; '.join(sorted(names))}); keep one, or join them"
        raise FlawError(text, *(place for _, place in sorted(zip(names, places), key=lambda pair: pair[0])))


def sides_of(graph: Graph, edge: HostArray, ring: HostArray, forward: HostArray, outline: Outlines) -> HostArray:
    """The materials (edges, 2), given that each ``ring`` runs along the graph's ``edge``, ``forward`` or not."""
    rings = [Windings()] * len(graph.ends)
    for k, own, sign in zip(edge.tolist(), ring.tolist(), np.where(forward, 1, -1).tolist()):
        rings[k] = _plus(rings[k], {own: sign}, 1) if rings[k] else {own: sign}
    if empty := set(range(len(outline.part))).difference(*rings):
        place = outline.points[np.searchsorted(outline.ring, min(empty)), 0]
        raise FlawError(f"{outline.name(min(empty))}, at {{}}, encloses no area", place)
    cut = flattened(graph, *first_cuts(graph))
    triangles = Triangles.of(triangulation(cut.graph))
    fences = triangles.sides_along(cut.graph.ends)
    face = triangles.faces(fences)
    beside = fences[np.searchsorted(cut.parent, np.arange(len(graph.ends)))] // 3
    faces, part = face[beside], np.full(len(face), VOID)
    hands: Windings = {}
    for own, within in _windings(faces, rings, int(face[triangles.corners.min(axis=1).argmin()])).items():
        place = cut.graph.points[triangles.corners[own].clip(0)].mean()
        for twice in (k for k, turns in within.items() if abs(turns) > 1 or hands.setdefault(k, turns) != turns):
            raise FlawError(f"{outline.name(twice)} overlaps itself at {{}}", place)
        part[own] = _part_in(within, outline, place)
    parts = part[faces]
    if (parts == VOID).all():
        raise FlawError("the holes leave no area")
    for k in np.flatnonzero(np.array([not own for own in rings]) & (parts != VOID).all(axis=1))[:1]:
        raise FlawError(
            f"{outline.name(ring[edge == k][0])} runs back over itself at {{}}, which may be a seam or a slit; "
            "give the hole as a hole, or the slit a width",
            (graph.arcs.start[k] + graph.arcs.end[k]) / 2,
        )
    _require_one_body(graph, faces, parts)
    return np.where(parts == VOID, VOID, outline.material[parts])
