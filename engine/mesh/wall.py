"""Two walls that meet in a corner: a quarter of a box or an I, half of a channel or a tee, or an angle."""

import cmath
import math
from bisect import bisect
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from femsweep.engine.mesh.strip import Strip, fading, geometric, straight

# Features smaller than this share of the thinner wall are left out: they would only cost digits.
NEGLIGIBLE = 1e-6
# For each level: the elements at a sharp corner as a share of the wall, and how fast they grow away from it.
# Each level shrinks them enough to more than halve the error, which a higher order alone would not.
_FINEST = (0.42, 0.18, 0.06, 0.016, 4e-3, 1e-3, 2e-4, 4e-5)
_GROWTH = (6, 6, 4.2, 4, 4, 4, 4, 4)


class Leg(NamedTuple):
    """``length`` is from the heel. An end that is not ``free`` lies on an axis of symmetry."""

    length: float
    thickness: float
    free: bool


@dataclass(frozen=True)
class Wall:
    """The heel is at the origin, with the flange along x and the web along y; r is outside and ri inside.

    Stations are normals of the inner face, so they never cross, whatever the radii. At a sharp inner corner
    they fan out from one point. ``solid`` says that the inner face is only a seam on an axis of symmetry.
    """

    flange: Leg
    web: Leg
    r: float
    ri: float
    solid: bool = False

    @property
    def thinnest(self) -> float:
        return min(self.flange.thickness, self.web.thickness)

    @property
    def sharp(self) -> bool:
        return not self.solid and self.ri <= NEGLIGIBLE * self.thinnest

    @property
    def inner_corner(self) -> complex:
        """The middle of the inner arc."""
        return complex(self.web.thickness, self.flange.thickness) + self.ri * (1 + 1j) * (1 - math.sqrt(0.5))

    @property
    def outer_corner(self) -> complex:
        return self._outer(0)

    def blocks(self) -> list[Strip]:
        t, tf = self.web.thickness, self.flange.thickness
        if self.r or self.ri:
            return [self._strip([], [], [0, 1])]
        b, h = self.flange.length, self.web.length
        return [
            straight([b + 1j * tf, t + 1j * tf, 1j * tf], [b, t, 0]),
            straight([t + 1j * tf, t + 1j * h], [1j * tf, 1j * h]),
        ]

    def graded(self, level: int) -> Strip:
        finest = self._finest(level)
        thickest = max(self.flange.thickness, self.web.thickness)
        layers = [0.0, *geometric(finest / thickest if finest < 0.601 * thickest else 1, 1, _GROWTH[level])]
        if level > 1 or thickest > 3 * self.thinnest:
            layers.insert(-1, (layers[-2] + 1) / 2)
        if level > 3:
            layers.insert(-1, 0.92)
        flange = self._cuts(self.flange, self.web, finest, level)
        return self._strip(flange, self._cuts(self.web, self.flange, finest, level), layers)

    def _finest(self, level: int) -> float:
        """The size of the elements at the inner corner."""
        if self.solid:
            return self.thinnest / 2
        if not self.sharp:
            # Where the arc begins, the jump in curvature is weakly singular too.
            return min(1.25 * self.ri, 2 * self.thinnest) * min(1, 1.5 * _FINEST[level] ** 0.5 + (level < 2))
        # A narrow slot is a crack, whose singularity is stronger than a corner's.
        gap = min(self.flange.length - self.web.thickness, self.web.length - self.flange.thickness)
        return _FINEST[level] * min(self.thinnest, max(2 * gap, 0.05 * self.thinnest))

    def _cuts(self, leg: Leg, other: Leg, finest: float, level: int) -> list[float]:
        """Where to cut a leg, as distances along the outer face from the middle of the corner."""
        w, r = leg.thickness, self.r
        foot, arc, end = (
            self._distance(other.thickness + self.ri),
            r * math.pi / 4,
            self._distance(leg.length),
        )
        onward = [
            *geometric(finest if finest < 0.601 * w else w, w, _GROWTH[level]),
            3 * w,
            *([6 * w] if level > 1 else []),
        ]
        wanted = [(d, foot + d) for d in onward]  # (distance from what calls for the cut, where)
        if leg.free:
            wanted += [(d, end - d) for d in fading(w, level)]
        elif leg is self.web and end - foot < 4.5 * w:  # stresses are read at its end, close to the corner
            wanted += [(0.5 * d, end - d) for d in (0.22 * (end - foot), 0.52 * (end - foot))]
        if self.ri and (level > 1 or self.ri > 4 * w):
            wanted += [(d, foot - d * (1 + w / self.ri)) for d in onward if d < 0.5 * self.ri]
        if arc > foot + 0.1 * w or level > 2:
            wanted += [(d, arc + side * d) for d in fading(w, level - 1) for side in (-1, 1)]
        # Between the foot of the inner arc and the heel, the thickness doubles over sqrt(w (w + 2 ri)).
        back = math.sqrt(w * (w + 2 * self.ri)) / max(1, 0.75 * level)
        while back < foot - arc:
            wanted.append((back, foot - back))
            back *= 2.5
        pieces = 1 + level // 3 + (r > 4 * self.thinnest)
        wanted += [(0.5 * arc / pieces, arc * k / pieces) for k in range(1, pieces)]
        # The nearest come first, and a cut that would crowd an earlier one is dropped.
        taken, cuts = sorted([0.0, foot, arc, end]), []
        for distance, s in sorted(wanted, key=lambda cut: int(cut[0] / w * 1e6 + 0.4321)):
            if 0 < s < end:
                k = bisect(taken, s)
                if min(s - taken[k - 1], taken[k] - s) > 0.3501 * distance:
                    taken.insert(k, s)
                    cuts.append(s)
        return cuts

    def _distance(self, x: float) -> float:
        """Along the outer face, from the middle of the corner to where a leg's own coordinate is x."""
        r = self.r
        return x - r + r * math.pi / 4 if x >= r else r * (math.pi / 4 - math.asin(1 - x / r))

    def _outer(self, s: float) -> complex:
        """The outer face at distance s from the middle of the corner, positive toward the web."""
        r = self.r
        beyond = abs(s) - r * math.pi / 4
        if beyond >= 0:
            return (r + beyond) * (1j if s > 0 else 1 + 0j)
        return r * (1 + 1j - cmath.exp(1j * (math.pi / 4 - s / r)))

    def _strip(self, flange_cuts: list[float], web_cuts: list[float], layers: list[float]) -> Strip:
        r, ri, tiny = self.r, self.ri, NEGLIGIBLE * self.thinnest
        cx, cy = self.web.thickness + ri, self.flange.thickness + ri
        first, last = -self._distance(self.flange.length), self._distance(self.web.length)
        arc = r * math.pi / 4
        wanted = [
            -self._distance(cx),
            -arc,
            0,
            arc,
            self._distance(cy),
            *web_cuts,
            *(-s for s in flange_cuts),
        ]
        distances = [first]
        for s in sorted(wanted):
            if s - distances[-1] > tiny and last - s > tiny:
                distances.append(s)
        outer = [complex(self.flange.length), *map(self._outer, distances[1:]), 1j * self.web.length]
        distances.append(last)
        feet = [complex(max(z.real, cx), max(z.imag, cy)) for z in outer]
        normals = [(z - foot) / abs(z - foot) for z, foot in zip(outer, feet)]
        inner = [foot + ri * normal for foot, normal in zip(feet, normals)]
        inner[0] = complex(self.flange.length, self.flange.thickness)
        inner[-1] = complex(self.web.thickness, self.web.length)
        inner_turns = [cmath.phase(b / a) for a, b in pairwise(normals)]
        outer_turns = [(a - b) / r if abs(a + b) < 2 * arc else 0.0 for a, b in pairwise(distances)]
        # Thin layers along a whole wall would be wasted, and would cost digits.
        t, tf = self.web.thickness, self.flange.thickness
        evenness = [min(1, ((z.real - cx) / tf + (z.imag - cy) / t) / 3) for z in feet]
        return Strip(inner, outer, inner_turns, outer_turns, layers, evenness)
