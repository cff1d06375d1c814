"""An angle, heel at the origin."""

import numpy as np

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.wall import Leg
from femsweep.engine.shapes.corner import placed, wall
from femsweep.engine.shapes.shape import RI, B, H, R, Shape, T, below
from femsweep.kernels.backend import HostArray


def angle(h: HostArray, b: HostArray, t: HostArray, r: HostArray, ri: HostArray) -> Geometry:
    below(t, np.minimum(h, b), "one leg swallows the other; t must be less than h and b")
    region = wall(Leg(b, t, free=True), Leg(h, t, free=True), r, ri)
    return placed(region, b, h, -(b + 1j * h) / 2, [region.outer_corner, b, 1j * h])


ANGLE = Shape("angle", (H, B, T, R, RI), (False, False), angle)
