"""Regions with no inner corner: quarters of a rectangle and of a ring, and half of a triangle."""

import cmath
import math
from dataclasses import dataclass

from femsweep.engine.mesh.strip import Strip, fading, geometric, spread, straight


@dataclass(frozen=True)
class Slab:
    """The lower left quarter of a rectangle, with the rectangle's centre at the origin."""

    width: float
    height: float

    def blocks(self) -> list[Strip]:
        return [self._strip([0, self.height], [0, self.width])]

    def graded(self, level: int) -> Strip:
        cuts = fading(1.2 * min(self.width, self.height), max(level, 2))
        return self._strip(spread(self.height, cuts), spread(self.width, cuts))

    def _strip(self, from_bottom: list[float], from_left: list[float]) -> Strip:
        inner = [1j * (y - self.height) for y in from_bottom]
        return straight(inner, [z - self.width for z in inner], [1 - x / self.width for x in from_left[::-1]])


@dataclass(frozen=True)
class Ring:
    """The lower left quarter of a ring round the origin; of a disc if ``inner`` is zero."""

    inner: float
    outer: float

    def blocks(self) -> list[Strip]:
        ring = self._strip(2, [0, 1])
        if self.inner:
            return [ring]
        core = [self.outer * z for z in (-0.5j, -0.43 - 0.43j, -0.5)]  # a quadrilateral, so that none is a sliver
        return [Strip(core, ring.outer, [0, 0], ring.outer_turns), straight(core[:2], [0, core[2]])]

    def graded(self, level: int) -> Strip:
        columns = 4 + 2 * max(level - 1, 0)
        if self.inner == 0:
            return self._strip(columns, [0, 1])
        # Stresses round a hole fall as 1/r^2, so radii grow by a constant factor.
        radii = geometric(self.inner, self.outer, 1.7)
        return self._strip(columns, [(r - self.inner) / (self.outer - self.inner) for r in radii])

    def _strip(self, columns: int, layers: list[float]) -> Strip:
        turn = -math.pi / 2 / columns
        rays = [-1j, *(-1j * cmath.exp(1j * turn * k) for k in range(1, columns)), -1]
        turns = [turn] * columns
        return Strip([self.inner * z for z in rays], [self.outer * z for z in rays], turns, turns, layers)


@dataclass(frozen=True)
class Wedge:
    """The left half of an isosceles triangle, with the middle of its base at the origin."""

    width: float
    height: float

    def blocks(self) -> list[Strip]:
        return [self._strip([0, max(self.width, self.height)], [0, 1])]

    def graded(self, level: int) -> Strip:
        short, long = sorted((self.width, self.height))
        # The blunt corner is weakly singular; toward the sharp one the thickness itself sets the scale.
        near = geometric(0.2 / 2.5**level, 0.45, 3.5)
        cuts = [short * d for d in (*near, 1.2, 3, 8)]
        stations = spread(long, cuts, [long * d for d in geometric(0.3 / 1.5**level, 0.3, 2.5)])
        return self._strip(stations, [0, *(1 - d for d in near[::-1]), 1])

    def _strip(self, stations: list[float], layers: list[float]) -> Strip:
        """Stations stand on the longer leg and reach to the slope."""
        long, short = sorted((complex(-self.width), 1j * self.height), key=lambda z: -round(abs(z), 12))
        shares = [s / abs(long) for s in stations]
        return straight([long * s for s in shares], [long * s + short * (1 - s) for s in shares], layers)
