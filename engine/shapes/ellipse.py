"""A solid ellipse."""

import math

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.solids import Ring
from femsweep.engine.shapes.shape import B, H, Shape


def ellipse(h: float, b: float, hole: float = 0.0) -> Geometry:
    """``hole`` is the size of a similar hole, as a share of the whole."""
    corner = -complex(b, h) * math.sqrt(0.125)
    return Geometry(Ring(hole / 2, 0.5), b, h, (corner,), scale=complex(b, h), chord=-0.5j * h)


ELLIPSE = Shape("ellipse", (H, B), (True, True), ellipse)
