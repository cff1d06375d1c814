"""Find the loops that each connected set of lines makes. Plates that touch become one loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from femsweep.engine.outline.arcs import Arcs, components, xy
from femsweep.engine.outline.outlines import FlawError
from femsweep.engine.outline.rings import Ring
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.elements import Element, Role, place, points_along
from femsweep.studies.inputs.drawings.faces import fill
from femsweep.studies.inputs.drawings.gaps import Gap
from femsweep.studies.inputs.drawings.graph import Graph
from femsweep.studies.inputs.drawings.strays import overshooting


@dataclass(eq=False)
class Loop:
    """A closed ring, with its exact ``area``, a Shapely ``polygon`` close to it, and the ``elements`` that draw it.

    Loops are put in order by their ``rank``. ``gaps`` are those that were closed in it.
    """

    ring: Ring
    area: float
    rank: tuple[float, int]
    polygon: Any
    elements: list[Element]
    gaps: list[Gap]
    region: "Region"


@dataclass(eq=False)
class Region:
    """A connected set of lines. ``outline`` is a Shapely polygon round all of it, and ``faces`` are its cells.

    If it is a part of the section, its ``flaw`` is raised and its ``cautions`` are given. It is ``untrimmed`` if its
    lines run on past its corners, and ``solid`` if the drawing fills it, so that it cannot be a hole. If it is a
    hole that webs cross, its ``cells`` take the place of its loops.
    """

    elements: list[Element]
    outline: Any
    faces: list[Any]
    loops: list[Loop] = field(default_factory=list)
    cells: list[Loop] = field(default_factory=list)
    flaw: FlawError | None = None
    cautions: list[str] = field(default_factory=list)
    untrimmed: bool = False
    solid: bool = False


def regions_of(graph: Graph, live: HostArray, origin: complex) -> list[Region]:
    """Return the regions that the live pieces make. Loops are ranked by their areas about ``origin``."""
    pieces = np.flatnonzero(live)
    part = components(len(graph.points), *graph.ends[pieces].T)[graph.ends[pieces, 0]]
    order = np.argsort(part, kind="stable")
    groups = np.split(pieces[order], np.flatnonzero(np.diff(part[order])) + 1) if len(pieces) else []
    cycles: dict[int, list[HostArray]] = {}
    part_of = dict(zip(graph.twin[pieces].tolist(), part.tolist()))
    for cycle in graph.cycles(np.unique(graph.twin[pieces])) if len(pieces) else ():
        cycles.setdefault(part_of[cycle[0] // 2], []).append(cycle)
    trimmed = np.isin(graph.twin, graph.twin[live & ~overshooting(graph, live)])
    return [_region(graph, own, cycles[part_of[graph.twin[own[0]]]], not trimmed[own].all(), origin) for own in groups]


def _region(graph: Graph, pieces: HostArray, cycles: Sequence[HostArray], untrimmed: bool, origin: complex) -> Region:
    areas = [_area(graph.arcs(cycle)) for cycle in cycles]
    outside, *inner = (cycles[k] for k in np.argsort(areas))
    outline = _polygon(graph.arcs(outside))
    elements = _elements(graph, pieces)
    region = Region(elements, outline, [outline], untrimmed=untrimmed)
    region.solid = all(element.role is Role.FILLED for element in elements)
    boundaries = [outside]
    if len(inner) > 1:
        region.faces = [_polygon(graph.arcs(cycle)) for cycle in inner]
        filling = fill(graph, pieces, outside, inner, region.faces)
        region.flaw, region.cautions = filling.flaw, list(filling.cautions)
        if not filling.flaw:
            boundaries = list(_boundaries(graph, inner, filling.filled)) or boundaries
        if filling.webs is not None:
            cells = _boundaries(graph, inner, filling.filled & ~filling.webs)
            region.cells = [_loop(graph, steps, pieces, origin, region) for steps in cells]
    if untrimmed:
        corner = graph.points[graph.starts(outside)[0]]
        region.cautions.append(f"lines run past the corners of the loop at {place(corner)}, and are read as trimmed.")
    for steps in boundaries:
        region.loops.append(_loop(graph, steps, pieces, origin, region))
        for vertex in graph.starts(steps).tolist():
            if vertex in graph.gaps and graph.gaps[vertex].doubtful:
                where = f"{graph.gaps[vertex].width:.2g} at {place(graph.points[vertex])}"
                region.cautions.append(f"a gap of {where} is closed, with any others like it. Join the lines there.")
                break
    return region


def _boundaries(graph: Graph, faces: Sequence[HostArray], filled: HostArray) -> Iterator[HostArray]:
    """Yield the cycles that have filled faces on their left, and none on their right."""
    steps = np.concatenate([np.empty(0, dtype=int), *(face for face, own in zip(faces, filled) if own)])
    steps = np.setdiff1d(steps, steps ^ 1)
    if len(steps):
        yield from (cycle for cycle in graph.cycles(steps // 2) if cycle[0] in steps)


def _loop(graph: Graph, steps: HostArray, pieces: HostArray, origin: complex, region: Region) -> Loop:
    """Return the loop along some steps. It starts with the piece that was drawn first, and runs as that does.

    A store knows its drawing by a digest of the rings, so their order, start and direction must not change.
    """
    if steps.min() % 2:
        steps = steps[::-1] ^ 1
    steps = np.roll(steps, -steps.argmin())
    arcs, vertices, edges = graph.arcs(steps), graph.starts(steps), graph.edge[steps // 2]
    only_crossed = (vertices >= graph.first_crossing) & (edges == np.roll(edges, 1))
    only_crossed[0] = False
    corners = np.flatnonzero(~only_crossed)
    points, turns = arcs.start[corners], np.add.reduceat(arcs.turn, corners)
    swept = Arcs(points - origin, np.roll(points, -1) - origin, turns).swept.sum()
    return Loop(
        Ring(points[:, None], turns[:, None]),
        abs(_area(arcs)),
        (-abs(swept), int(steps[0])),
        region.outline if len(region.faces) == 1 else _polygon(arcs),
        _elements(graph, pieces[np.isin(graph.twin[pieces], steps // 2)]),
        [graph.gaps[vertex] for vertex in vertices.tolist() if vertex in graph.gaps],
        region,
    )


def _elements(graph: Graph, pieces: HostArray) -> list[Element]:
    return [graph.elements[k] for k in np.unique(graph.element[pieces])]


def _area(arcs: Arcs) -> float:
    """Return the area inside a closed chain of arcs, which is positive if they run anticlockwise."""
    return float(Arcs(arcs.start - arcs.start[0], arcs.end - arcs.start[0], arcs.turn).swept.sum())


def _polygon(arcs: Arcs) -> Any:
    points = points_along(arcs)[:, :-1].ravel()
    polygon = shapely.polygons(xy(np.resize(points, max(len(points), 3))))
    return polygon if polygon.is_valid else polygon.buffer(0)
