"""A solid ellipse."""

import math

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.solids import Ring
from femsweep.engine.shapes.shape import B, H, Shape
from femsweep.kernels.backend import HostArray


def ellipse(h: HostArray, b: HostArray, hole: HostArray | float = 0.0) -> Geometry:
    """``hole`` is the size of a similar hole, as a share of the whole."""
    corner = -(b + 1j * h) * math.sqrt(0.125)
    return Geometry(Ring(hole / 2 + 0 * h), b, h, (corner,), scale=(b + 1j * h), chord=-0.5j * h)


ELLIPSE = Shape("ellipse", (H, B), (True, True), ellipse)
