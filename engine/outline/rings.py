"""The parts of a batch of sections, as rings of lines and arcs. Arrays are (points, cases)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.outline.arcs import GAP
from femsweep.engine.sifting import refuse
from femsweep.kernels.backend import HostArray


class Ring(NamedTuple):
    """``turns`` are those of the edges that start at the ``points``. A ring may run either way round."""

    points: HostArray
    turns: HostArray


@dataclass(frozen=True)
class Part:
    """The first ring is its outline and the others are holes. It has the study's E and nu unless it has its own."""

    rings: tuple[Ring, ...]
    E: Any = None
    nu: Any = None
    displaces: bool = False

    def placed(self, at: Any, degrees: Any = 0.0, mirrored: bool = False) -> "Part":
        """Mirrored in x, turned about its origin, and then moved."""
        turned = np.exp(1j * np.radians(degrees))
        rings = (Ring(-np.conj(points), -turns) if mirrored else Ring(points, turns) for points, turns in self.rings)
        return replace(self, rings=tuple(Ring(at + turned * points, turns) for points, turns in rings))


class Corners(NamedTuple):
    """``rounded`` marks the points that were given a radius, which may yet be zero."""

    z: HostArray
    radii: HostArray
    rounded: HostArray


def corners(points: Sequence[Sequence[Any]]) -> Corners:
    """From points (x, y) or (x, y, r), whose numbers are scalars or columns."""
    table = np.zeros((3, len(points), max(getattr(value, "size", 1) for point in points for value in point)))
    for k, point in enumerate(points):
        for axis, value in enumerate(point):
            table[axis, k] = value
    rounded = [len(point) > 2 and (isinstance(point[2], np.ndarray) or point[2] != 0) for point in points]
    return Corners(table[0] + 1j * table[1], table[2], np.array(rounded))


def _first(wrong: HostArray, reason: str) -> None:
    for point in np.flatnonzero(wrong.any(axis=1))[:1]:
        refuse(wrong[point], reason.format(point + 1, (point + 1) % len(wrong) + 1))


class _Path(NamedTuple):
    """For each point: the directions in which the path comes and goes, its radius, and whether it is a repeat."""

    behind: HostArray
    ahead: HostArray
    radii: HostArray
    repeat: HostArray
    gap: HostArray


def _path(z: HostArray, radii: HostArray, closed: bool, name: str) -> _Path:
    _first(~(np.abs(z) < 1e40) | ~(radii < 1e40), f"point {{}} of {name} is not a finite number under 1e40")
    _first(radii < 0, f"point {{}} of {name} has a negative radius")
    steps, gap, n = np.roll(z, -1, axis=0) - z, GAP * np.abs(z - z[0]).max(axis=0), len(z)
    real = np.abs(steps) > gap
    real[-1] &= closed
    refuse(~real.any(axis=0), f"the points of {name} are all one")
    ahead = steps / np.where(real, np.abs(steps), 1)
    behind, repeat = np.roll(ahead, 1, axis=0), ~np.roll(real, 1, axis=0)
    if not real.all():
        twice, order = np.tile(real, (2, 1)), np.arange(2 * n)[:, None]
        last = np.maximum.accumulate(np.where(twice, order, -1))[n - 1 : -1]
        following = np.minimum.accumulate(np.where(twice, order, 2 * n)[::-1])[::-1][:n]
        behind, ahead = (np.take_along_axis(ahead, index % n, axis=0) for index in (last, following))
        run, largest = (following % n, np.arange(z.shape[1])), np.zeros(z.shape)
        np.maximum.at(largest, run, radii)
        radii = largest[run]
        if not closed:
            behind, ahead = np.where(last < n, ahead, behind), np.where(following >= n, behind, ahead)
            repeat[0] = False
    return _Path(behind, ahead, radii, repeat, gap)


def _round(z: HostArray, path: _Path, rounded: HostArray, closed: bool, name: str) -> Ring:
    """Three points for each corner that may be rounded, of which the middle one halves its arc."""
    turn = np.angle(path.ahead * np.conj(path.behind)) * (path.radii > 0)
    reach = path.radii * np.abs(np.tan(turn / 2))
    left = ((np.roll(z, -1, axis=0) - z) * np.conj(path.ahead)).real - reach - np.roll(reach, -1, axis=0)
    short = (left < -path.gap) & ~np.roll(path.repeat, -1, axis=0)
    short[-1] &= closed
    _first(short, f"the side from point {{}} to point {{}} of {name} is too short for the corners at its ends")
    start, end = z - reach * path.behind, z + reach * path.ahead
    # Of repeated points, the first that has a radius takes the arc. Those before it stand at its start.
    past = np.zeros(z.shape, dtype=bool)
    while rounded.any() and ((further := path.repeat & np.roll(past | rounded[:, None], 1, axis=0)) != past).any():
        past = further
    start, turn = np.where(past, end, start), np.where(past | ~rounded[:, None], 0, turn)
    middle = start + (end - start) * (1 - 1j * np.tan(turn / 4)) / 2
    kept = np.column_stack([np.ones(len(z), dtype=bool), rounded, rounded])
    return Ring(np.stack([start, middle, end], axis=1)[kept], np.stack([turn / 2, turn / 2, 0 * turn], axis=1)[kept])


def rounded(given: Corners, name: str = "the outline") -> Ring:
    """A polygon whose corners are rounded by true arcs."""
    return _round(given.z, _path(given.z, given.radii, True, name), given.rounded, True, name)


def outlined(*points: Sequence[Any]) -> list[Part]:
    return [Part((rounded(corners(points)),))]


def thickened(given: Corners, thickness: Any, closed: bool, name: str) -> tuple[Ring, ...]:
    """The rings of a wall round a centreline, with mitred corners and square ends."""
    z, radii, half = np.broadcast_arrays(given.z, given.radii, np.atleast_1d(thickness)[None] / 2)
    refuse(~((half[0] > 0) & (half[0] < 1e40)), f"the thickness of {name} must be greater than zero")
    path = _path(z, radii, closed, name)
    turn = np.angle(path.ahead * np.conj(path.behind))
    _first(np.abs(turn) > np.pi - 1e-3, f"{name} turns straight back at point {{}}")
    if closed:  # so that the first ring is the outer one
        half = half * np.where((turn * ~path.repeat).sum(axis=0) < 0, -1, 1)
    else:
        refuse(np.abs(z[-1] - z[0]) <= path.gap, f"{name} ends where it starts; say closed = true, or leave a slit")
    faces = []
    for left in (-half, half):
        own = path._replace(radii=np.maximum(path.radii - left * np.sign(turn), 0) * (path.radii > 0))
        faces.append(_round(z + left * path.behind * (1j - np.tan(turn / 2)), own, given.rounded, closed, name))
    if closed:
        return tuple(faces)
    (right, right_turns), (back, back_turns) = faces
    return (Ring(np.r_[right, back[::-1]], np.r_[right_turns, -np.roll(back_turns[::-1], -1, axis=0)]),)
