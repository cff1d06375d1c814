"""Hatches show where the material is. They check what was read from the lines, and stand in where there are none."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import groupby
from typing import Any

import shapely

from femsweep.engine.outline.outlines import FlawError
from femsweep.studies.inputs.drawings.bodies import Body, bodies_of
from femsweep.studies.inputs.drawings.elements import Drawing, Element, Role, place
from femsweep.studies.inputs.drawings.graph import graph_of
from femsweep.studies.inputs.drawings.regions import Region, regions_of
from femsweep.studies.inputs.drawings.strays import bounding_pieces

_CLOSE = 1e-3  # of a size: a hatch's boundary may be a polygon this far from the arcs that it follows


class Hatches:
    """The hatches of a drawing. ``area`` is all that they cover, as a Shapely geometry.

    ``symbols`` are the outlines of bars and symbols on the material, whose fill says nothing of the section.
    """

    def __init__(self, drawing: Drawing) -> None:
        self._elements = drawing.having(Role.HATCH)
        self.symbols: list[Any] = []
        self._each: list[tuple[list[Element], Any]] = []
        for _, group in groupby(self._elements, key=lambda element: element.handle):
            elements = list(group)
            covered = shapely.union_all([body.polygon for body in bodies_of(_regions(elements))])
            self._each.append((elements, covered))
        self.area = shapely.union_all([shapely.Polygon(), *(covered for _, covered in self._each)])

    def regions(self) -> list[Region]:
        """Return the regions that the boundaries of all the hatches make together."""
        return _regions(self._elements)

    def without_lines(self, drawn: Sequence[Region]) -> list[Region]:
        """Return the regions of the hatched bodies that no lines are drawn round."""
        if not self._elements:
            return []
        faces = [face for region in drawn for face in region.faces]
        lines = shapely.STRtree(shapely.boundary(faces) if faces else [])

        def is_drawn(region: Region) -> bool:
            return bool(len(lines.query(region.outline.boundary, "dwithin", _CLOSE * region.outline.length / 4)))

        found = []
        for body in bodies_of(self.regions()):
            inside = (region.outline for region in drawn if body.loops[0].polygon.contains(region.outline))
            background = any(body.polygon.contains(outline.representative_point()) for outline in inside)
            if not is_drawn(body.loops[0].region) and not background:
                body.loops[0].region.solid = True
                found += [region for region in body.regions if not is_drawn(region)]
        return list(dict.fromkeys(found))

    def check(self, body: Body, drawing: Drawing) -> None:
        """Compare the section with the hatches that lie on it, and account for every hatch."""
        on_it = []
        for elements, covered in self._each:
            overlaps = covered.intersection(body.loops[0].polygon).area > _CLOSE * min(covered.area, body.area)
            on_it += [covered] * overlaps
            for element in (element for element in elements if not element.reason):
                if overlaps:
                    element.use("to check where the material is")
                else:
                    element.leave_out("because it is not on the section")
        if not on_it or body.loops[0].elements[0].kind == "HATCH":
            return
        covered, symbols = shapely.union_all(on_it), shapely.union_all([shapely.Polygon(), *self.symbols])
        if covered.intersection(symbols).area > 0.9 * covered.area:
            return
        covered = covered.union(symbols)
        slack = min(_CLOSE * body.loops[0].polygon.length / 4, 0.2 * body.area / body.polygon.length)
        differences = (
            (covered.difference(body.polygon), "a hatch covers {}, which the lines leave empty"),
            (body.polygon.difference(covered), "no hatch covers {}, which the lines make material"),
        )
        for difference, wording in differences:
            core = difference.buffer(-slack)
            if not core.is_empty:
                point = core.representative_point()
                where = f"an area of {difference.area:.3g} at {place(complex(round(point.x, 4), round(point.y, 4)))}"
                drawing.cautions.append(f"{wording.format(where)}. The lines are followed; check them.")
                return
        drawing.notes.append("the hatch agrees with the lines.")


def _regions(elements: Sequence[Element]) -> list[Region]:
    if elements:
        with suppress(FlawError):
            graph = graph_of(elements)
            return regions_of(graph, bounding_pieces(graph), graph.points[0])
    return []
