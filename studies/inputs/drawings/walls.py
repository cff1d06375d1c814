"""Polylines that have a width. The width is a wall's thickness, or only that of the pen that draws an outline."""

from typing import Any

import numpy as np
from ezdxf.enums import InsertUnits

from femsweep.engine.outline.arcs import Arcs
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.curves import corners_of
from femsweep.studies.inputs.drawings.elements import extent, points_along
from femsweep.studies.inputs.drawings.fills import closed_polyline

_PENS = (0.05, 0.09, 0.1, 0.13, 0.15, 0.18, 0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7)  # mm
_ALWAYS_A_PEN = 0.005  # of the polyline's size
SURELY_A_WALL = 0.025
_PEN_IN_MILLIMETRES = 0.1
_TANGENT = 1e-3  # radians


def widths_of(entity: Any) -> list[float]:
    """Return the width at the start and at the end of each segment of a 2D polyline. Other entities have none."""
    own = entity.dxf
    if entity.dxftype() == "LWPOLYLINE" and entity.has_width:
        pairs = [pair if any(pair) else (own.const_width,) * 2 for pair in entity.get_points("se")]
    elif entity.dxftype() == "POLYLINE" and entity.is_2d_polyline and entity.has_width:
        start, end = own.default_start_width, own.default_end_width
        pairs = [(vertex.dxf.get("start_width", start), vertex.dxf.get("end_width", end)) for vertex in entity.vertices]
    else:
        return []
    widths = [abs(float(width)) for pair in pairs[: None if entity.is_closed else -1] for width in pair]
    return widths if any(widths) else []


def slenderness(polyline: Any, width: float) -> float:
    """Return a width over the size of the polyline."""
    arcs = _segments(polyline)
    return width / extent(points_along(arcs)) if len(arcs.turn) else 0.0


def is_a_pen(polyline: Any, width: float) -> bool:
    """Whether a width is too thin for a wall, or is that of a standard pen. In inches that could well be a wall's."""
    share = slenderness(polyline, width)
    thin = _PEN_IN_MILLIMETRES if polyline.doc.units == InsertUnits.Millimeters else SURELY_A_WALL
    return share < _ALWAYS_A_PEN or (share < thin and round(width, 6) in _PENS)


def wall_boundaries(polyline: Any, width: float) -> list[Any]:
    """Return the closed polylines that bound a polyline of one width, with mitred corners and square ends.

    The list is empty if the width leaves no room for a side, or if an arc meets its neighbour at an angle.
    """
    arcs = _segments(polyline)
    closed = bool(polyline.is_closed) or abs(arcs.end[-1] - arcs.start[0]) < 1e-6 * width
    backwards = Arcs(arcs.end[::-1], arcs.start[::-1], -arcs.turn[::-1])
    sides = [_left_side(own, width / 2, closed) for own in (arcs, backwards)]
    if not all(sides):
        return []
    elevation = polyline.dxf.elevation if polyline.dxftype() == "LWPOLYLINE" else polyline.dxf.elevation[2]
    rings = sides if closed else [sides[0] + sides[1]]
    rings = [ring for ring in rings if np.ptp(np.array(ring)[:, :2], axis=0).max() > 1e-6 * width]  # a dot has no hole
    return [closed_polyline(ring, elevation=elevation, extrusion=polyline.dxf.extrusion) for ring in rings]


def _segments(polyline: Any) -> Arcs:
    x, y, bulge = np.array(corners_of(polyline), dtype=float).reshape(-1, 3).T
    arcs = Arcs(x + 1j * y, np.roll(x + 1j * y, -1), 4 * np.arctan(bulge))
    arcs = arcs.only(slice(None if polyline.is_closed else -1))
    return arcs.only(arcs.chord > 0)


def _left_side(arcs: Arcs, offset: float, closed: bool) -> list[tuple[float, float, float]]:
    """Return x, y and the bulge of each corner of the curve that lies ``offset`` to the left, or [] if none does."""
    leaving: HostArray = arcs.heading
    arriving = leaving * np.exp(1j * arcs.turn)
    if closed:
        corners, turns, arriving = arcs.start, arcs.turn, np.roll(arriving, 1)
    else:
        corners, turns = np.r_[arcs.start, arcs.end[-1]], np.r_[arcs.turn, 0]
        leaving, arriving = np.r_[leaving, arriving[-1]], np.r_[leaving[0], arriving]
    kink = np.angle(leaving / arriving)
    beside_an_arc = (turns != 0) | (np.roll(turns, 1) != 0)
    if (beside_an_arc & (np.abs(kink) > _TANGENT)).any() or (np.abs(kink) > 0.99 * np.pi).any():
        return []
    points = corners + 1j * offset * arriving * np.exp(0.5j * kink) / np.cos(kink / 2)
    chords = (np.roll(points, -1) - points)[: len(arcs.turn)]
    if ((chords / (arcs.end - arcs.start)).real < -1e-9).any():
        return []
    return list(zip(points.real.tolist(), points.imag.tolist(), np.tan(turns / 4).tolist()))
