"""Two walls that meet in a corner: a quarter of a box or an I, half of a channel or a tee, or an angle."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femsweep.engine.columns import in_order, joined, lengths, only, select
from femsweep.engine.mesh.cuts import NEGLIGIBLE, Rules, rules
from femsweep.engine.mesh.strip import Strip, Strips, geometric, straight
from femsweep.kernels.backend import HostArray


@dataclass(frozen=True)
class Leg:
    """``length`` is from the heel. An end that is not ``free`` lies on an axis of symmetry."""

    length: Any
    thickness: Any
    free: bool


@dataclass(frozen=True)
class Wall:
    """The heel is at the origin, with the flange along x and the web along y; r is outside and ri inside.

    Stations are normals of the inner face, so they never cross, whatever the radii. At a sharp inner corner
    they fan out from one point. ``solid`` says that the inner face is only a seam on an axis of symmetry.
    A ``branching`` corner is half of a junction, as in a tee: the web's outer face is an axis of symmetry.
    """

    flange: Leg
    web: Leg
    r: Any
    ri: Any
    solid: Any = False
    branching: bool = False

    @property
    def thinnest(self) -> Any:
        return np.minimum(self.flange.thickness, self.web.thickness)

    @property
    def sharp(self) -> Any:
        return np.logical_not(self.solid) & (self.ri <= NEGLIGIBLE * self.thinnest)

    @property
    def inner_corner(self) -> Any:
        """The middle of the inner arc."""
        return self.web.thickness + 1j * self.flange.thickness + self.ri * (1 + 1j) * (1 - np.sqrt(0.5))

    @property
    def outer_corner(self) -> Any:
        return self.r * (1 + 1j) * (1 - np.sqrt(0.5))

    def blocks(self) -> list[Strip]:
        t, tf = self.web.thickness, self.flange.thickness
        if self.r or self.ri:
            return [select(self, None)._strips(np.zeros((0, 1)), joined(0.0, 1.0), rules(0)).only_strip()]
        b, h = self.flange.length, self.web.length
        return [
            straight([b + 1j * tf, t + 1j * tf, 1j * tf], [b, t, 0]),
            straight([t + 1j * tf, t + 1j * h], [1j * tf, 1j * h]),
        ]

    def graded(self, level: int) -> Strips:
        """wall.h is its twin."""
        rule, thickest = rules(level), np.maximum(self.flange.thickness, self.web.thickness)
        finest = self._finest(rule)
        layers = joined(0.0, _outward(finest / thickest, 1.0, rule))
        one_layer = finest >= rule.worth_grading * thickest
        too_thick = (thickest > rule.uneven * self.thinnest) | (one_layer & self._bulky(rule))
        halved = only(too_thick, (np.where(layers < 1, layers, 0).max(axis=0) + 1) / 2)
        cuts = joined(self._cuts(self.web, self.flange, finest, rule), -self._cuts(self.flange, self.web, finest, rule))
        return self._strips(cuts, in_order(joined(layers, halved, rule.skin)), rule)

    def kernel_input(self, level: int) -> tuple[list[Any], HostArray]:
        """What wall.h reads of a case and of a level, before their placing."""
        legs = self.flange.length, self.flange.thickness, self.web.length, self.web.thickness
        kind = self.flange.free, self.web.free, self.branching
        return [*legs, self.r, self.ri, self.solid], np.hstack([*rules(level), *kind])

    def _bulky(self, rule: Rules) -> HostArray:
        """Whether a fillet with little or no radius behind it makes the corner much thicker than either wall."""
        thickest = np.maximum(self.flange.thickness, self.web.thickness)
        thick = np.abs(self.inner_corner - self.outer_corner) > rule.bulky * thickest
        return np.asarray(thick & (self.ri > 0) & np.logical_not(self.branching))

    def _finest(self, rule: Rules) -> HostArray:
        """The size of the elements at the inner corner."""
        rounded = np.minimum(rule.fillet_element * self.ri, rule.largest_at_fillet * self.thinnest) * rule.at_fillet
        gap = np.minimum(self.flange.length - self.web.thickness, self.web.length - self.flange.thickness)
        sharp = rule.finest * np.clip(rule.slot_element * gap, rule.finest_slot * self.thinnest, self.thinnest)
        return np.asarray(np.where(self.solid, self.thinnest / 2, np.where(self.sharp, sharp, rounded)))

    def _cuts(self, leg: Leg, other: Leg, finest: HostArray, rule: Rules) -> HostArray:
        """Where to cut a leg, as distances along the outer face from the middle of the corner."""
        w, r, ri = leg.thickness, self.r, self.ri
        foot, arc, end = self._distance(other.thickness + ri), r * (np.pi / 4), self._distance(leg.length)
        onward = joined(_outward(finest, w, rule), _times(rule.beyond_corner, w))
        wanted = [(onward, foot + onward)]  # (distance from what calls for the cut, where)
        if leg.free:
            wanted.append((d := _times(rule.from_free_end, w), end - d))
        elif leg is self.web:
            d = only(end - foot < rule.short_web * w, _times(rule.from_axis, end - foot))
            wanted.append((d / 2, end - d))
        if (near := (ri > rule.wide_fillet * w) & (onward < ri / 2)).any():  # on the inner arc
            wanted.append((onward, only(near, foot - onward * (1 + w / np.where(ri > 0, ri, 1)))))
        if (near := arc > foot + rule.outer_reach * w).any():
            d = np.repeat(_times(rule.from_outer_arc, w), 2, axis=0)
            wanted.append((d, only(near, arc + np.resize([-1, 1], (len(d), 1)) * d)))
        # Between the foot of the inner arc and the heel, the thickness doubles over sqrt(w (w + 2 ri)).
        back = np.sqrt(w * (w + 2 * ri)) / rule.taper_cuts
        while (within := back < foot - arc).any():
            wanted.append((back[None], only(within, foot - back)[None]))
            back = rule.taper_growth * back
        if (near := self._bulky(rule) & (foot > arc)).any():
            wanted.append(((foot - arc)[None] / 2, only(near, (foot + arc) / 2)[None]))
        pieces, k = rule.arc_pieces + (r > rule.wide_arc * self.thinnest), np.arange(1, rule.arc_pieces + 1)[:, None]
        wanted.append((0 * k + arc / 2 / pieces, only(k < pieces, arc * k / pieces)))
        distance, where = (np.concatenate(part) for part in zip(*wanted))
        return _uncrowded(distance, only((where > 0) & (where < end), where), joined(0.0, foot, arc, end), w, rule)

    def _distance(self, x: HostArray) -> HostArray:
        """Along the outer face, from the middle of the corner to where a leg's own coordinate is x."""
        r = self.r
        if (x >= r).all():
            return np.asarray(x - r + r * (np.pi / 4))
        return np.asarray(
            np.where(x >= r, x - r + r * (np.pi / 4), r * (np.pi / 4 - np.arcsin(1 - x / np.maximum(r, x))))
        )

    def _strips(self, cuts: HostArray, layers: HostArray, rule: Rules) -> Strips:
        """``cuts`` are distances from the middle of the corner, positive toward the web."""
        r, ri, t, tf, tiny = self.r, self.ri, self.web.thickness, self.flange.thickness, NEGLIGIBLE * self.thinnest
        cx, cy, arc = t + ri, tf + ri, r * (np.pi / 4)
        first, last = -self._distance(self.flange.length), self._distance(self.web.length)
        s = in_order(joined(-self._distance(cx), -arc, 0.0, arc, self._distance(cy), cuts))
        apart = (s - np.maximum(joined(first, s[:-1]), first) > tiny) & (last - s > tiny)
        s = in_order(joined(first, only(apart, s), last))
        end = lengths(s) - 1, np.arange(s.shape[1])

        beyond, radius = np.abs(s) - arc, np.where(r > 0, r, 1)
        x, y = (r + beyond) * (s <= 0), (r + beyond) * (s > 0)
        row, case = np.nonzero(beyond < 0)
        angle = np.pi / 4 - s[row, case] / r[case]
        x[row, case], y[row, case] = r[case] * (1 - np.cos(angle)), r[case] * (1 - np.sin(angle))
        x[0], y[0], x[end], y[end] = self.flange.length, 0, 0, self.web.length
        foot_x, foot_y = np.maximum(x, cx), np.maximum(y, cy)
        dx, dy = x - foot_x, y - foot_y
        reach = ri / np.sqrt(dx * dx + dy * dy)
        inner, outer = np.empty((2, *s.shape), dtype=complex)
        inner.real, inner.imag, outer.real, outer.imag = foot_x + reach * dx, foot_y + reach * dy, x, y
        inner[0], inner[end] = self.flange.length + 1j * tf, t + 1j * self.web.length
        inner_turns = np.diff(np.arctan2(-dy, -dx), axis=0) * (ri > 0) if ri.any() else 0 * s[1:]
        outer_turns = np.where(np.abs(s[:-1] + s[1:]) < 2 * arc, (s[:-1] - s[1:]) / radius, 0.0)
        evenness = np.minimum(1, ((foot_x - cx) / tf + (foot_y - cy) / t) / rule.even_from)
        return Strips(inner, outer, inner_turns, outer_turns, layers, evenness)


def _times(listed: HostArray, length: HostArray) -> HostArray:
    return np.outer(listed[np.isfinite(listed)], length)


def _outward(finest: HostArray, wall: Any, rule: Rules) -> HostArray:
    """Distances from the inner corner, up to the thickness of the wall."""
    return geometric(np.where(finest < rule.worth_grading * wall, finest, wall), wall, rule.growth)


def _uncrowded(distance: HostArray, where: HostArray, fixed: HostArray, wall: HostArray, rule: Rules) -> HostArray:
    """The cuts that are kept. Those nearest to their cause come first, and one that would crowd another is dropped."""
    # The low eight bits of a rank are its row, so that sorting the ranks gives their order.
    rank = np.fmin(distance * (1e6 / wall) + rule.tie + 0 * where, 2.0**53).astype(np.int64) << 8
    rank = np.sort(rank + np.arange(len(where))[:, None], axis=0)[: lengths(where).max()]
    order = (rank & 255) * len(wall) + np.arange(len(wall))
    distance, taken = distance.take(order), np.concatenate([fixed, where.take(order)])
    for k, clear in enumerate(rule.crowded * distance, start=len(fixed)):
        taken[k, (np.abs(taken[:k] - taken[k]) <= clear).any(axis=0)] = np.nan
    return taken[len(fixed) :]
