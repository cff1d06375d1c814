"""Find the plane of a section that is not drawn parallel to the x-y plane."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from ezdxf.math import OCS, Matrix44, Vec3

from femsweep.studies.inputs.drawings.elements import Element

_LEVEL = 2e-3  # a slope this small changes a length by two parts in a million
_IN_PLANE = 1e-4  # of the size


def slopes(element: Element) -> bool:
    """Whether an element is not parallel to the x-y plane."""
    if element.points is None or not len(element.points):
        return False
    spans = np.ptp(element.points, axis=0)
    return bool(spans[2] > _LEVEL * spans.max())


def tilted_plane(elements: Sequence[Element]) -> Vec3 | None:
    """Return the unit normal of the plane in which the sloping elements lie, if they make a figure there.

    A few lines that were snapped to the wrong height make none.
    """
    sloping = [element.points for element in elements if element.points is not None and slopes(element)]
    if not sloping:
        return None
    points = np.concatenate(sloping)
    centre = points.mean(axis=0)
    tolerance = _IN_PLANE * np.ptp(points, axis=0).max()
    spreads, directions = np.linalg.eigh((points - centre).T @ (points - centre))
    normal = directions[:, 0]
    if spreads[1] < tolerance**2 or np.abs((points - centre) @ normal).max() > tolerance:
        return None
    every = [element.points for element in elements if element.points is not None and len(element.points)]
    within = [own for own in every if np.abs((own - centre) @ normal).max() <= tolerance]
    ends = Counter(tuple(np.round((own[k] - centre) / tolerance + 0.1)) for own in within for k in (0, -1))
    if 2 * len(within) <= len(every) and min(ends.values()) < 2:
        return None
    # It is seen from above; or if it stands upright, from the front or the right.
    facing = next(part for part in (normal[2], -normal[1], normal[0]) if abs(part) > 1e-6)
    return Vec3(normal * np.sign(facing))


def into_plane(normal: Vec3) -> Matrix44:
    """Return the rotation that lays a plane flat. Its axes are those that DXF gives it: x stays level."""
    axes = OCS(normal)
    matrix = Matrix44.ucs(axes.ux, axes.uy, axes.uz)
    matrix.transpose()
    return matrix
