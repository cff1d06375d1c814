"""Nest loops into bodies, and choose the body that is the section."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, permutations
from typing import Any

import numpy as np
import shapely

from femsweep.engine.outline.arcs import Arcs
from femsweep.errors import InputError
from femsweep.studies.inputs.drawings.elements import Drawing, Element, Role, place
from femsweep.studies.inputs.drawings.faces import DRAW_PLATES
from femsweep.studies.inputs.drawings.regions import Loop, Region
from femsweep.studies.inputs.drawings.shapes import fits_round_text, is_a_rectangle, is_covered, is_measured

_SPECK = 0.01  # of the largest body's area
_NEAR_MISS = 1e-3  # of an outline's length
_MOST_LISTED = 30


@dataclass(eq=False)
class Body:
    """An outline, and then its holes."""

    loops: list[Loop]

    @property
    def area(self) -> float:
        """The exact area of its material."""
        return self.loops[0].area - sum(hole.area for hole in self.loops[1:])

    @cached_property
    def polygon(self) -> Any:
        """Its material, as a Shapely geometry."""
        return self.loops[0].polygon.difference(shapely.union_all([hole.polygon for hole in self.loops[1:]]))

    @property
    def regions(self) -> list[Region]:
        """The regions that its loops are from."""
        return list(dict.fromkeys(loop.region for loop in self.loops))

    @property
    def elements(self) -> list[Element]:
        """All the elements of those regions."""
        return [element for region in self.regions for element in region.elements]

    @property
    def only_filled(self) -> bool:
        """Whether its outline is only the edge of a hatch or of a filled shape, with no line along it."""
        return all(element.role is not Role.LINE for element in self.loops[0].elements)


def bodies_of(regions: Sequence[Region]) -> list[Body]:
    """Return the bodies from left to right, with those that are only filled last. A loop in a hole is a new body."""
    loops = sorted((loop for region in regions for loop in region.loops), key=lambda loop: loop.rank)
    if not loops:
        return []
    by_area = sorted(loops, key=lambda loop: -loop.area)
    starts = Arcs(*np.array([(*loop.ring.points[:2, 0], loop.ring.turns[0, 0]) for loop in by_area]).T)
    probes = starts._replace(turn=starts.turn.real).at(0.5)
    tree = shapely.STRtree(shapely.points(probes.real, probes.imag))
    outer, inner = tree.query([loop.polygon for loop in by_area], "intersects")
    parent = np.full(len(loops), -1)
    np.maximum.at(parent, inner[outer < inner], outer[outer < inner])
    bodies: dict[int, Body] = {}
    for k, loop in enumerate(by_area):
        if parent[k] in bodies:
            bodies[parent[k]].loops.append(loop)
        else:
            bodies[k] = Body([loop])
    for body in bodies.values():
        body.loops[1:] = sorted(body.loops[1:], key=lambda loop: loop.rank)
    return sorted(bodies.values(), key=lambda body: (body.only_filled, body.loops[0].polygon.bounds))


def with_webs(body: Body) -> Body:
    """Return the body with the cells of each hole that webs cross in the place of that hole."""
    crossed = [region for region in body.regions[1:] if region.cells]
    for region in crossed:
        where = place(region.cells[0].ring.points[0, 0])
        region.cautions = [f"open lines in the hole at {where} are read as the sides of a web. {DRAW_PLATES}."]
    whole = [loop for loop in body.loops if loop.region not in crossed]
    return Body(whole + [cell for region in crossed for cell in region.cells]) if crossed else body


def choose(bodies: Sequence[Body], number: int | None, drawing: Drawing, hatched: Any, on_a_sheet: bool) -> Body:
    """Return the body with that number, or else the only one that can be the section, and leave out the others.

    Raises InputError, with a list of the bodies, if the drawing does not settle it.
    """
    if number is not None and 1 <= number <= len(bodies):
        chosen, reasons = bodies[number - 1], dict.fromkeys(bodies, ("because another body was picked", False))
    else:
        reasons = _other_than_the_section(bodies, drawing, hatched, on_a_sheet)
        left = [body for body in bodies if body not in reasons]
        if number is not None or len(left) != 1:
            hints = _near_miss(bodies) + _in_a_hole(bodies)
            raise InputError(f"it has {len(bodies)} bodies. Pick one, as with body=1:{_listed(bodies)}{hints}")
        chosen = left[0]
    ours = set(chosen.elements)
    for count, body in enumerate(bodies, start=1):
        if body is not chosen:
            reason, doubtful = reasons[body]
            for element in set(body.elements) - ours:
                element.leave_out(reason, f"Say body={count} if it is the section." if doubtful else "")
    return chosen


def _listed(bodies: Sequence[Body]) -> str:
    box = "from ({:.6g}, {:.6g}) to ({:.6g}, {:.6g})"
    return "".join(
        f"\n  body {count}: area {body.area:.6g}, layer {body.loops[0].elements[0].layer!r}, "
        + box.format(*body.loops[0].polygon.bounds)
        for count, body in enumerate(bodies[:_MOST_LISTED], start=1)
    )


def _near_miss(bodies: Sequence[Body]) -> str:
    """Return a line on the first two bodies that all but touch, since they may be meant as one."""
    for (i, first), (j, second) in combinations(enumerate(bodies[:_MOST_LISTED], start=1), 2):
        gap = first.polygon.distance(second.polygon)
        if gap < _NEAR_MISS * first.loops[0].polygon.length:
            return f"\nBodies {i} and {j} have a gap of {gap:.2g}. To make them one, let them touch along a side."
    return ""


def _in_a_hole(bodies: Sequence[Body]) -> str:
    """Return a line on the first body that lies in another's hole, as the bore of a countersunk hole does."""
    for (i, outer), (j, inner) in permutations(enumerate(bodies[:_MOST_LISTED], start=1), 2):
        if outer.loops[0].polygon.contains(inner.loops[0].polygon):
            return (
                f"\nBody {j} lies in a hole of body {i}. If it is the bore of a countersunk hole, "
                "erase the outer circle or leave its layer out of layers; or else the outer one is the hole."
            )
    return ""


def _other_than_the_section(
    bodies: Sequence[Body], drawing: Drawing, hatched: Any, on_a_sheet: bool
) -> dict[Body, tuple[str, bool]]:
    """Return the bodies that can be ruled out, each with the reason and whether to warn of it.

    The tests are applied in turn, and one that would rule out all that are left is passed over.
    """
    if len(bodies) == 1:
        return {}
    largest = max(bodies, key=lambda body: body.area)

    def is_small(body: Body) -> bool:
        return body.area < _SPECK * largest.area

    def is_a_symbol(body: Body) -> bool:
        outline = body.loops[0].polygon
        apart = not shapely.dwithin(outline, largest.loops[0].polygon, outline.length / 4)
        return is_small(body) and (body.only_filled or ((on_a_sheet or apart) and not is_hatched(body)))

    def is_hatched(body: Body) -> bool:
        return is_covered(body.polygon, hatched)

    def is_a_label(body: Body) -> bool:
        is_a_view = is_hatched(body) or is_measured(body.loops[0].polygon, drawing)
        return _holds_text(body, drawing, on_a_sheet) and not is_a_view

    tests = (
        (is_a_label, "as a label or a table", not on_a_sheet),
        (is_a_symbol, "as a small symbol", True),
        (lambda body: body.loops[0].region.untrimmed, "because its lines only cross, as those of dimensions do", True),
        (lambda body: body.only_filled, "because it is a filled area apart from the section", True),
        (lambda body: is_small(body) and is_hatched(body), "as a small symbol", True),
        (lambda body: not is_hatched(body), "because another body is hatched and it is not", True),
    )
    reasons: dict[Body, tuple[str, bool]] = {}
    for test, reason, doubtful in tests:
        left = [body for body in bodies if body not in reasons]
        found = [body for body in left if test(body)]
        if len(found) < len(left):
            reasons |= dict.fromkeys(found, (reason, doubtful))
            largest = max((body for body in left if body not in reasons), key=lambda body: body.area)
    return reasons


def _holds_text(body: Body, drawing: Drawing, on_a_sheet: bool) -> bool:
    """Whether it is a table with text, or a box or a balloon round a text."""
    outline = body.loops[0]
    if not drawing.words_in(outline.polygon):
        return False
    boxed = is_a_rectangle(outline.polygon)
    if boxed and len(outline.region.faces) > 1:
        return True
    return len(body.loops) == 1 and (fits_round_text(outline.polygon, drawing) or (boxed and on_a_sheet))
