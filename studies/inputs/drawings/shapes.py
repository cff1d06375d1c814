"""Simple questions about the shape of a Shapely polygon."""

from typing import Any

import numpy as np
import shapely

from femsweep.studies.inputs.drawings.elements import Drawing

_LINES_IN_A_LABEL = 6  # a box that is higher than this many of its letters is more than a label


def is_a_rectangle(polygon: Any) -> bool:
    """Whether it is a rectangle, at any angle."""
    return bool(polygon.area > 0.999 * _box(polygon).area)


def is_round(polygon: Any) -> bool:
    """Whether it is a circle, which has the most area for its perimeter."""
    return bool(4 * np.pi * polygon.area > 0.99 * polygon.length**2)


def is_covered(polygon: Any, cover: Any) -> bool:
    """Whether most of it lies under another geometry, such as the hatches."""
    return bool(polygon.intersection(cover).area > 0.5 * polygon.area)


def sides_of(polygon: Any) -> Any:
    """Return the longer and the shorter side of the smallest rectangle round it."""
    corners = shapely.get_coordinates(_box(polygon))
    return np.sort(np.linalg.norm(np.diff(corners[:3], axis=0), axis=1))[::-1]


def _box(polygon: Any) -> Any:
    """Return the smallest rectangle round a polygon, about its own corner so that site coordinates lose no digits."""
    corner = polygon.bounds[:2]
    return shapely.oriented_envelope(shapely.transform(polygon, lambda points: points - corner))


def is_measured(polygon: Any, drawing: Drawing) -> bool:
    """Whether dimensions measure from two or more points on its boundary."""
    if not drawing.measured:
        return False
    points = shapely.points([(z.real, z.imag) for z in drawing.measured])
    slack = 1e-3 if is_round(polygon) else 1e-6  # the polygon of a circle cuts inside it
    return bool(shapely.dwithin(points, polygon.boundary, slack * polygon.length).sum() > 1)


def fits_round_text(polygon: Any, drawing: Drawing) -> bool:
    """Whether it is convex, and holds a text whose letters are not small beside it."""
    height = max((word.height for word in drawing.words_in(polygon)), default=0)
    left, bottom, right, top = polygon.bounds
    snug = min(right - left, top - bottom) <= _LINES_IN_A_LABEL * height
    return bool(snug and polygon.area > 0.99 * polygon.convex_hull.area)
