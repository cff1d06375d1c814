"""The checks and the placing that every shape with a corner between two walls needs."""

import math
from collections.abc import Sequence

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.wall import NEGLIGIBLE, Leg, Wall
from femsweep.engine.shapes.shape import at_most, below


def wall(flange: Leg, web: Leg, r: float, ri: float, inner_name: str = "ri") -> Wall:
    room = min(flange.length - web.thickness, web.length - flange.thickness)
    r = at_most(r, min(flange.length, web.length), "the outer radius does not fit on the sides; reduce r")
    ri = at_most(ri, room, f"the inner radius does not fit between the walls; reduce {inner_name}")
    dx, dy = r - web.thickness - ri, r - flange.thickness - ri
    if dx > 0 and dy > 0:
        below(math.hypot(dx, dy) + ri, r, "the outer radius cuts through the corner; reduce r or increase ri")
    tiny = NEGLIGIBLE * min(flange.thickness, web.thickness)
    return Wall(flange, web, r if r > 2 * tiny else 0.0, ri if ri > tiny else 0.0)


def placed(
    region: Wall,
    b: float,
    h: float,
    heel: complex,
    corners: Sequence[complex],
    *,
    scale: complex = 1 + 1j,
    chord: complex | None = None,
    inner_corners: Sequence[complex] = (),
) -> Geometry:
    """The wall with its heel at ``heel``. The other points are given in the wall's own coordinates."""

    def move(z: complex) -> complex:
        return heel + complex(scale.real * z.real, scale.imag * z.imag)

    return Geometry(
        region,
        b,
        h,
        tuple(map(move, corners)),
        heel,
        scale,
        None if chord is None else move(chord),
        move(region.inner_corner) if region.sharp else None,
        tuple(map(move, inner_corners)),
    )
