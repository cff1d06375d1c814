"""A solid rectangle."""

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.solids import Slab
from femsweep.engine.shapes.shape import B, H, Shape
from femsweep.kernels.backend import HostArray


def rectangle(h: HostArray, b: HostArray) -> Geometry:
    corner = -(b + 1j * h) / 2
    return Geometry(Slab(b / 2, h / 2), b, h, (corner,), chord=corner)


RECTANGLE = Shape("rectangle", (H, B), (True, True), rectangle)
