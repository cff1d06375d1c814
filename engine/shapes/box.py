"""A rectangular hollow section; solid once its hole has closed."""

from dataclasses import replace

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.wall import Leg
from femsweep.engine.shapes.corner import placed, wall
from femsweep.engine.shapes.rectangle import rectangle
from femsweep.engine.shapes.shape import RI, TF, B, H, R, Shape, T, at_most


def box(h: float, b: float, t: float, tf: float, r: float, ri: float) -> Geometry:
    t = at_most(t, b / 2, "the webs overlap; t may be at most b/2")
    tf = at_most(tf, h / 2, "the flanges overlap; tf, which defaults to t, may be at most h/2")
    solid = t == b / 2 or tf == h / 2
    if solid:
        t = tf = min(b, h) / 2
        ri = 0.0
    region = wall(Leg(b / 2, tf, free=False), Leg(h / 2, t, free=False), r, ri)
    if solid and region.r == 0:
        return rectangle(h, b)
    inner = [] if solid else [region.inner_corner]
    region = replace(region, solid=True) if solid else region
    return placed(region, b, h, -complex(b, h) / 2, [region.outer_corner], chord=region.r, inner_corners=inner)


BOX = Shape("box", (H, B, T, TF, R, RI), (True, True), box)
