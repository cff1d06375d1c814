"""A circular tube; solid once its hole has closed."""

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.shapes.ellipse import ellipse
from femsweep.engine.shapes.shape import D, Shape, T, at_most
from femsweep.kernels.backend import HostArray


def tube(d: HostArray, t: HostArray) -> Geometry:
    t = at_most(t, d / 2, "the wall is thicker than the radius; t may be at most d/2")
    return ellipse(d, d, hole=1 - 2 * t / d)


TUBE = Shape("tube", (D, T), (True, True), tube)
