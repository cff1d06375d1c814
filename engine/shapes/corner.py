"""The checks and the placing that every shape with a corner between two walls needs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from femsweep.engine.mesh.cuts import NEGLIGIBLE
from femsweep.engine.mesh.geometry import NOWHERE, Geometry
from femsweep.engine.mesh.wall import Leg, Wall
from femsweep.engine.shapes.flush import solid_if_flush
from femsweep.engine.shapes.shape import at_most, below
from femsweep.kernels.backend import HostArray


def wall(flange: Leg, web: Leg, r: HostArray, ri: HostArray, branching: bool = False) -> Wall:
    """Check that the radii fit, and return the corner. The user knows a ``branching`` one's inner radius as r."""
    inner_name = "r" if branching else "ri"
    room = np.minimum(flange.length - web.thickness, web.length - flange.thickness)
    r = at_most(r, np.minimum(flange.length, web.length), "the outer radius does not fit on the sides; reduce r")
    ri = at_most(ri, room, f"the inner radius does not fit between the walls; reduce {inner_name}")
    dx, dy = r - web.thickness - ri, r - flange.thickness - ri
    reach = np.where((dx > 0) & (dy > 0), np.hypot(dx, dy) + ri, -1)
    below(reach, r, "the outer radius cuts through the corner; reduce r or increase ri")
    tiny = NEGLIGIBLE * np.minimum(flange.thickness, web.thickness)
    return Wall(flange, web, r * (r > 2 * tiny), ri * (ri > tiny), branching=branching)


def placed(
    region: Wall,
    b: HostArray,
    h: HostArray,
    heel: HostArray,
    corners: Sequence[Any],
    *,
    scale: complex = 1 + 1j,
    chord: Any = NOWHERE,
    inner_corner: Any = NOWHERE,
) -> Geometry:
    """The wall with its heel at ``heel``. The other points are given in the wall's own coordinates."""
    region = solid_if_flush(region)
    bare = Geometry(region, b, h, (), heel, scale)
    return replace(
        bare,
        corners=tuple(map(bare.place, corners)),
        chord=bare.place(chord),
        notch=bare.place(np.where(region.sharp, region.inner_corner, NOWHERE)),
        inner_corner=bare.place(inner_corner),
    )
