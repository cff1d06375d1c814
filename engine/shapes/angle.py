"""An angle, heel at the origin."""

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.wall import Leg
from femsweep.engine.shapes.corner import placed, wall
from femsweep.engine.shapes.shape import RI, B, H, R, Shape, T, below


def angle(h: float, b: float, t: float, r: float, ri: float) -> Geometry:
    below(t, min(h, b), "one leg swallows the other; t must be less than h and b")
    region = wall(Leg(b, t, free=True), Leg(h, t, free=True), r, ri)
    return placed(region, b, h, -complex(b, h) / 2, [region.outer_corner, b, 1j * h])


ANGLE = Shape("angle", (H, B, T, R, RI), (False, False), angle)
