"""A rectangular hollow section; solid once its hole has closed."""

from dataclasses import replace

import numpy as np

from femsweep.engine.mesh.cuts import NEGLIGIBLE
from femsweep.engine.mesh.geometry import NOWHERE, Geometry
from femsweep.engine.mesh.wall import Leg
from femsweep.engine.shapes.corner import placed, wall
from femsweep.engine.shapes.rectangle import RECTANGLE
from femsweep.engine.shapes.shape import RI, ROUND_OFF, TF, B, H, R, Shape, T, at_most
from femsweep.kernels.backend import HostArray


def _solid(h: HostArray, b: HostArray, t: HostArray, tf: HostArray) -> HostArray:
    return (t > b / 2 - ROUND_OFF) | (tf > h / 2 - ROUND_OFF)


def _rectangular(h: HostArray, b: HostArray, t: HostArray, tf: HostArray, r: HostArray, ri: HostArray) -> HostArray:
    plain: HostArray = _solid(h, b, t, tf) & (r <= NEGLIGIBLE * np.minimum(b, h))
    return plain


def box(h: HostArray, b: HostArray, t: HostArray, tf: HostArray, r: HostArray, ri: HostArray) -> Geometry:
    at_most(t, b / 2, "the webs overlap; t may be at most b/2")
    at_most(tf, h / 2, "the flanges overlap; tf, which defaults to t, may be at most h/2")
    solid = _solid(h, b, t, tf)
    t, tf = (np.where(solid, np.minimum(b, h) / 2, own) for own in (t, tf))
    region = replace(wall(Leg(b / 2, tf, free=False), Leg(h / 2, t, free=False), r, ri * ~solid), solid=solid)
    inner = np.where(solid, NOWHERE, region.inner_corner)
    return placed(region, b, h, -(b + 1j * h) / 2, [region.outer_corner], chord=region.r, inner_corner=inner)


BOX = Shape("box", (H, B, T, TF, R, RI), (True, True), box, limit=(_rectangular, RECTANGLE))
