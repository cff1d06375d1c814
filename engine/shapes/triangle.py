"""An isosceles triangle, apex up."""

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.solids import Wedge
from femsweep.engine.shapes.shape import B, H, Shape
from femsweep.kernels.backend import HostArray


def triangle(h: HostArray, b: HostArray) -> Geometry:
    return Geometry(Wedge(b / 2, h), b, h, (-(b + 1j * h) / 2, 0.5j * h), origin=-0.5j * h)


TRIANGLE = Shape("triangle", (H, B), (True, False), triangle)
