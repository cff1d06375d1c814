"""Recognise what is left of exploded dimensions and hatches. Such lines touch the section, and are no part of it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from femsweep.engine.outline.arcs import Arcs, xy
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.elements import Drawing, Element, Role, arcs_of, extent, shapely_lines

DIMENSION = "as a part of a dimension"
_NEAR = 1e-3  # of an edge's length, or in radians
_WIDEST_ARROW = np.radians(46)  # between a barb and the shaft
_SHORTEST_SHAFT = 1.8  # times its arrowhead; the centre line of a triangular section is shorter
_MOST_AT_A_TIP = 8
_FEWEST_HATCH_LINES = 4


class _Arrow(NamedTuple):
    """An arrowhead that is made of ``elements``. ``base`` is the middle between the ends of its barbs."""

    tip: complex
    base: complex
    elements: tuple[Element, ...]


def leave_out_marks(drawing: Drawing) -> None:
    """Leave out arrowheads with their shafts, and the lines of exploded hatches."""
    straight = [own for own in drawing.having(Role.LINE, Role.FILLED) if not any(edge[2] for edge in own.edges)]
    lines = [own for own in straight if len(own.edges) == 1 and own.edges[0][0] != own.edges[0][1]]
    if lines:
        _leave_out_arrows([*_whole_arrows(straight), *_loose_arrows(lines)], lines)
        _leave_out_ticks(drawing.having(Role.FILLED), lines)
        _leave_out_hatching(lines, arcs_of(drawing.having(Role.LINE, Role.FILLED)))


def _arrow(tip: complex, left: complex, right: complex, elements: tuple[Element, ...]) -> list[_Arrow]:
    """Return an arrowhead if the two barbs are equally long and meet at a sharp angle."""
    a, b = left - tip, right - tip
    if a and b and abs(abs(a) - abs(b)) < 10 * _NEAR * abs(a) and 0.05 < abs(np.angle(a / b)) / 2 < _WIDEST_ARROW:
        return [_Arrow(tip, (left + right) / 2, elements)]
    return []


def _whole_arrows(elements: Sequence[Element]) -> Iterator[_Arrow]:
    """Yield the single entities that are shaped as arrowheads: open vees and triangles."""
    for element in elements:
        if not 2 <= len(element.edges) <= 4 or element.kind in ("3DFACE", "MESH"):
            continue
        corners = list(dict.fromkeys(point for edge in element.edges for point in edge[:2]))
        if len(corners) == 3:
            for k in (1,) if len(element.edges) == 2 else range(3):
                yield from _arrow(corners[k], corners[k - 1], corners[k - 2], (element,))


def _loose_arrows(lines: Sequence[Element]) -> Iterator[_Arrow]:
    """Yield the pairs of lines that are shaped as arrowheads, each with the line that closes it, if there is one."""
    arcs = arcs_of(lines)
    cell = _NEAR * np.median(arcs.chord) / 10
    leaving = defaultdict(list)
    joining = {}
    for line, start, end in zip(lines, np.round(arcs.start / cell).tolist(), np.round(arcs.end / cell).tolist()):
        leaving[start].append((line, line.edges[0][0], line.edges[0][1], end))
        leaving[end].append((line, line.edges[0][1], line.edges[0][0], start))
        joining[frozenset((start, end))] = line
    for barbs in (barbs for barbs in leaving.values() if len(barbs) <= _MOST_AT_A_TIP):
        for k, (first, tip, left, left_cell) in enumerate(barbs):
            for second, _, right, right_cell in barbs[:k]:
                closing = joining.get(frozenset((left_cell, right_cell)))
                free = len(leaving[left_cell]) == len(leaving[right_cell]) == 1
                if closing or free:
                    yield from _arrow(tip, left, right, (first, second, closing) if closing else (first, second))


def _leave_out_arrows(arrows: Sequence[_Arrow], lines: Sequence[Element]) -> None:
    """An arrowhead is one if a longer line starts at its tip or its base, and runs along its axis."""
    arcs = arcs_of(lines)
    ends, others = np.r_[arcs.start, arcs.end], np.r_[arcs.end, arcs.start]
    tree = KDTree(xy(ends))
    for tip, base, elements in arrows:
        axis = base - tip
        found = tree.query_ball_point([(tip.real, tip.imag), (base.real, base.imag)], 0.05 * abs(axis))
        for end in (*found[0], *found[1]):
            shaft = (others[end] - ends[end]) / axis
            if abs(shaft.imag) < 10 * _NEAR * abs(shaft) and abs(shaft) > _SHORTEST_SHAFT:
                for element in (*elements, lines[end % len(lines)]):
                    element.leave_out(DIMENSION)


def _leave_out_ticks(filled: Sequence[Element], lines: Sequence[Element]) -> None:
    """A dimension may end in a small filled dot or stroke, whose middle is on a line and at or near the end of one."""
    if not filled:
        return
    arcs = arcs_of(lines)
    tree = shapely.STRtree(shapely_lines(arcs))
    for element in filled:
        corners = np.unique(arcs_of([element]).start)
        middle, size = corners.mean(), extent(corners)
        through = tree.query(shapely.Point(middle.real, middle.imag), "dwithin", 10 * _NEAR * size)
        to_an_end = np.minimum(np.abs(arcs.start[through] - middle), np.abs(arcs.end[through] - middle))
        if ((to_an_end < size) & (arcs.chord[through] > 3 * size)).any():
            for own in (element, *(lines[k] for k in through[to_an_end < 10 * _NEAR * size])):
                own.leave_out(DIMENSION)


def _leave_out_hatching(lines: Sequence[Element], every: Arcs) -> None:
    """Leave out families of oblique parallel lines at a regular spacing, which end on other lines and not at ends."""
    arcs = arcs_of(lines)
    degrees = np.round(np.degrees(np.angle(arcs.end - arcs.start)), 1) % 180
    oblique = np.abs((degrees + 45) % 90 - 45) > 1
    if oblique.sum() < _FEWEST_HATCH_LINES or not len(every.turn):
        return
    tree = KDTree(xy(np.r_[every.start, every.end]))
    joined = [tree.query(xy(own), 2)[0][:, 1] < 10 * _NEAR * arcs.chord for own in (arcs.start, arcs.end)]
    free = oblique & ~(joined[0] & joined[1])
    angles, counts = np.unique(np.round(degrees[free], 1), return_counts=True)
    for angle in angles[counts >= _FEWEST_HATCH_LINES]:
        family = np.flatnonzero(free & (np.abs(degrees - angle) < 0.05))
        longest = family[arcs.chord[family].argmax()]
        offsets = ((arcs.start[family] - arcs.start[longest]) / arcs.heading[longest]).imag
        if _regular(offsets):
            for k in family.tolist():
                lines[k].leave_out("as a line of an exploded hatch")


def _regular(offsets: HostArray) -> bool:
    """Whether parallel lines are evenly spaced, singly or in pairs, as the usual patterns are."""
    steps = np.diff(np.sort(offsets))
    steps = steps[steps > 1e-3 * steps.max()]
    for period in (1, 2):
        if len(steps) >= period * (_FEWEST_HATCH_LINES - 1):
            repeats = np.isclose(steps[period:], steps[:-period], rtol=0.02)
            if repeats.mean() > 0.6:
                return True
    return False
