"""The end of a sweep in which a flange shrinks to the web: the two are flush, and there is no corner between them."""

from dataclasses import replace

import numpy as np

from femsweep.engine.mesh.wall import Wall
from femsweep.engine.shapes.shape import ROUND_OFF, at_most
from femsweep.kernels.backend import HostArray


def fillet_beside(t: HostArray, b: HostArray, radius: HostArray, width_name: str = "b") -> HostArray:
    """Check that a flange is as wide as the web. Return the radius between them, which is zero if they are flush."""
    at_most(t, b, f"the web is wider than the flange; t may be at most {width_name}")
    return np.asarray(radius * (t <= b - ROUND_OFF))


def solid_if_flush(region: Wall) -> Wall:
    """Return the wall with each case whose flange ends at the web as a solid block, like a box without a hole."""
    flange, web = region.flange, region.web
    flush = np.logical_not(region.solid) & (web.thickness > flange.length - ROUND_OFF / 2)
    if not flush.any():
        return region
    side = np.minimum(flange.length, web.length)
    return replace(
        region,
        flange=replace(flange, thickness=np.where(flush, side, flange.thickness)),
        web=replace(web, thickness=np.where(flush, side, web.thickness)),
        solid=flush | region.solid,
    )
