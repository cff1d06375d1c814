"""Regions with no inner corner: quarters of a rectangle and of a ring, and half of a triangle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femsweep.engine.columns import in_order, joined, select
from femsweep.engine.mesh.strip import Strip, Strips, fading, geometric, spread, straight, straight_strips
from femsweep.kernels.backend import HostArray

_ONE_LAYER = joined(0.0, 1.0)


@dataclass(frozen=True)
class Slab:
    """The lower left quarter of a rectangle, with the rectangle's centre at the origin."""

    width: Any
    height: Any

    def blocks(self) -> list[Strip]:
        return [self._strips(joined(0.0, self.height), joined(0.0, self.width)).only_strip()]

    def graded(self, level: int) -> Strips:
        cuts = fading(1.2 * np.minimum(self.width, self.height), max(level, 2))
        return self._strips(spread(self.height, cuts), spread(self.width, cuts))

    def _strips(self, from_bottom: HostArray, from_left: HostArray) -> Strips:
        inner = 1j * (from_bottom - self.height)
        return straight_strips(inner, inner - self.width, in_order(1 - from_left / self.width))


@dataclass(frozen=True)
class Ring:
    """The lower left quarter of a ring of unit diameter round the origin; of a disc if its ``inner`` radius is zero."""

    inner: Any

    def blocks(self) -> list[Strip]:
        ring = select(self, None)._strips(2, _ONE_LAYER).only_strip()
        if self.inner:
            return [ring]
        core = [0.5 * z for z in (-0.5j, -0.43 - 0.43j, -0.5)]  # a quadrilateral, so that none is a sliver
        return [Strip(core, ring.outer, [0, 0], ring.outer_turns), straight([0, core[2]], core[:2])]

    def graded(self, level: int) -> Strips:
        # Stresses round a hole fall as 1/r^2, so radii grow by a constant factor. A disc gets one layer.
        inner = np.where(self.inner > 0, self.inner, 0.4)
        return self._strips(4 + 2 * max(level - 1, 0), (geometric(inner, 0.5, 1.7) - inner) / (0.5 - inner))

    def _strips(self, columns: int, layers: HostArray) -> Strips:
        turn, ones = -np.pi / 2 / columns, np.ones((columns + 1, len(self.inner)))
        rays = ones * np.array([-1j, *(-1j * np.exp(1j * turn * np.arange(1, columns))), -1])[:, None]
        return Strips(self.inner * rays, 0.5 * rays, turn * ones[1:], turn * ones[1:], layers, 0 * ones)


@dataclass(frozen=True)
class Wedge:
    """The left half of an isosceles triangle, with the middle of its base at the origin."""

    width: Any
    height: Any

    def blocks(self) -> list[Strip]:
        return [self._strips(joined(0.0, max(self.width, self.height)), _ONE_LAYER).only_strip()]

    def graded(self, level: int) -> Strips:
        short, long = np.minimum(self.width, self.height), np.maximum(self.width, self.height)
        # The blunt corner is weakly singular; toward the sharp one the thickness itself sets the scale.
        near = geometric(0.2 / 2.5**level, 0.45, 3.5)
        stations = spread(long, short * joined(near, 1.2, 3.0, 8.0), long * geometric(0.3 / 1.5**level, 0.3, 2.5))
        return self._strips(stations, joined(0 * long, 1 - near[::-1], 1.0))

    def _strips(self, stations: HostArray, layers: HostArray) -> Strips:
        """Stations stand on the longer leg and reach to the slope."""
        wide, base, rise = self.width > self.height - 1e-12, -self.width, 1j * self.height
        long, short = np.where(wide, base, rise), np.where(wide, rise, base)
        shares = stations / np.maximum(self.width, self.height)
        return straight_strips(long * shares, long * shares + short * (1 - shares), layers)
