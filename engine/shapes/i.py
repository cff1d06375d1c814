"""A doubly symmetric I-section."""

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.wall import Leg
from femsweep.engine.shapes.corner import placed, wall
from femsweep.engine.shapes.flush import fillet_beside
from femsweep.engine.shapes.shape import ROOT, TF, B, H, Shape, T, below
from femsweep.kernels.backend import HostArray


def i_section(h: HostArray, b: HostArray, t: HostArray, tf: HostArray, r: HostArray) -> Geometry:
    r = fillet_beside(t, b, r)
    below(tf, h / 2, "the flanges meet; tf, which defaults to t, must be less than h/2")
    region = wall(Leg(b / 2, tf, free=True), Leg(h / 2, t / 2, free=False), 0 * r, r, branching=True)
    return placed(region, b, h, -0.5j * h, [b / 2], scale=-1 + 1j, chord=0j)


I_SECTION = Shape("i", (H, B, T, TF, ROOT), (True, True), i_section)
