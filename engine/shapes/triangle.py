"""An isosceles triangle, apex up."""

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.solids import Wedge
from femsweep.engine.shapes.shape import B, H, Shape


def triangle(h: float, b: float) -> Geometry:
    return Geometry(Wedge(b / 2, h), b, h, (-complex(b, h) / 2, 0.5j * h), origin=-0.5j * h)


TRIANGLE = Shape("triangle", (H, B), (True, False), triangle)
