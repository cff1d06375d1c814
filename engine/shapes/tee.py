"""A tee, flange on top."""

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.wall import Leg
from femsweep.engine.shapes.corner import placed, wall
from femsweep.engine.shapes.flush import fillet_beside
from femsweep.engine.shapes.shape import ROOT, TF, B, H, Shape, T, below
from femsweep.kernels.backend import HostArray


def tee(h: HostArray, b: HostArray, t: HostArray, tf: HostArray, r: HostArray) -> Geometry:
    r = fillet_beside(t, b, r)
    below(tf, h, "the flange leaves no web; tf, which defaults to t, must be less than h")
    region = wall(Leg(b / 2, tf, free=True), Leg(h, t / 2, free=True), 0 * r, r, branching=True)
    return placed(region, b, h, 0.5j * h, [b / 2, t / 2 + 1j * h], scale=-1 - 1j)


TEE = Shape("tee", (H, B, T, TF, ROOT), (True, False), tee)
