"""A channel, web on the left."""

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.wall import Leg
from femsweep.engine.shapes.corner import placed, wall
from femsweep.engine.shapes.flush import fillet_beside
from femsweep.engine.shapes.shape import RI, TF, B, H, R, Shape, T, below
from femsweep.kernels.backend import HostArray


def channel(h: HostArray, b: HostArray, t: HostArray, tf: HostArray, r: HostArray, ri: HostArray) -> Geometry:
    ri = fillet_beside(t, b, ri)
    below(tf, h / 2, "the flanges meet; tf, which defaults to t, must be less than h/2")
    region = wall(Leg(b, tf, free=True), Leg(h / 2, t, free=False), r, ri)
    return placed(region, b, h, -(b + 1j * h) / 2, [region.outer_corner, b], chord=region.r)


CHANNEL = Shape("channel", (H, B, T, TF, R, RI), (False, True), channel)
