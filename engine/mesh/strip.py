"""The one building block of every built-in section: a strip ruled between two chains of lines and arcs.

Points are complex numbers, x + iy.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from femsweep.engine.columns import in_order, joined, lengths, only
from femsweep.kernels.backend import HostArray

# The shares of a span that cuts may reach from one end, and from each of two. Limits on a mesh sit just off round
# numbers, so that round-off never decides a case whose dimensions are round.
_FROM_ONE_END, _FROM_BOTH_ENDS = 0.701, 0.401
# The cuts at a free end, in widths of the wall: the nearest, inside which finer levels grade, and those further off.
_NEAREST_TO_END, _GROWTH_FROM_END = 0.45, 3.5
_FADED_COARSE, _FADED_FINE = (1.8,), (1.3, 3.0, 6.0)


class Strip(NamedTuple):
    """Straight stations join ``inner[k]`` to ``outer[k]``, and a column lies between each pair of stations.

    A column's sides are arcs that turn through the given angles (anticlockwise, zero for a line), and may
    have no length. ``layers`` are the fractions of the way from inner to outer at which rows of elements meet.
    """

    inner: Sequence[complex]
    outer: Sequence[complex]
    inner_turns: Sequence[float]
    outer_turns: Sequence[float]
    layers: Sequence[float] = (0.0, 1.0)


class Strips(NamedTuple):
    """The strips of a batch: each part is (items, cases), and a case with fewer stations or layers ends in NaN.

    ``evenness`` says, for each station, how far the layers give way to equal ones, from 0 to 1.
    """

    inner: HostArray
    outer: HostArray
    inner_turns: HostArray
    outer_turns: HostArray
    layers: HostArray
    evenness: HostArray

    def only_strip(self) -> Strip:
        """That of a batch of one."""
        columns = lengths(self.inner)[0] - 1
        counts = columns + 1, columns + 1, columns, columns, lengths(self.layers)[0]
        return Strip(*(part[:count, 0].tolist() for part, count in zip(self, counts)))


class Region(Protocol):
    """The part of a section that is left when its symmetries are taken out. Its numbers are arrays, one for each
    case.
    """

    def blocks(self) -> list[Strip]:
        """For one case, whose numbers are scalars: the fewest strips that describe it, to be divided evenly."""

    def graded(self, level: int) -> Strips:
        """One strip with small elements where stresses vary quickly, and smaller ones as level grows."""


def straight(inner: Sequence[complex], outer: Sequence[complex], layers: Sequence[float] = (0, 1)) -> Strip:
    turns = [0.0] * (len(inner) - 1)
    return Strip(inner, outer, turns, turns, layers)


def straight_strips(inner: HostArray, outer: HostArray, layers: HostArray) -> Strips:
    zero = np.zeros(inner.shape)
    return Strips(inner, outer, zero[1:], zero[1:], layers, zero)


def along_arc(start: Any, end: Any, turn: Any, s: Any) -> HostArray:
    """The point a fraction s along each arc. Exact for a turn of zero."""
    share = s * np.sinc(s * turn / (2 * np.pi)) / np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * (s - 1) * turn)
    points: HostArray = start + (end - start) * share
    return points


def sides(strip: Strip, column: HostArray, s: HostArray) -> tuple[HostArray, HostArray]:
    """The inner and outer points a fraction s along the given columns."""
    inner, outer, inner_turns, outer_turns = map(np.array, strip[:4])
    return (
        along_arc(inner[column], inner[column + 1], inner_turns[column], s),
        along_arc(outer[column], outer[column + 1], outer_turns[column], s),
    )


def geometric(smallest: Any, largest: Any, ratio: float) -> HostArray:
    """For each case, the list from ``smallest`` to ``largest`` in equal steps of at most ``ratio``."""
    span = np.atleast_1d(np.log(largest / smallest))
    steps = np.maximum(np.ceil(span / np.log(ratio) - 1e-9), 0)
    k = np.arange(steps.max() + 1)[:, None]
    return np.where(k < steps, smallest * np.exp(k * (span / np.maximum(steps, 1))), only(k == steps, largest))


def spread(span: HostArray, from_start: HostArray, from_end: HostArray | None = None) -> HostArray:
    """0, span, and those of the distances from either end that leave room for one more element."""
    room = span * (_FROM_ONE_END if from_end is None else _FROM_BOTH_ENDS)
    far = [] if from_end is None else [only(from_end < room, span - from_end)]
    return in_order(joined(0.0, only(from_start < room, from_start), *far, span))


def fading(width: HostArray, level: int) -> HostArray:
    """Distances from a free end at which to cut a wall, whose end effects fade as exp(-pi s / width)."""
    graded = geometric(_NEAREST_TO_END / 2.0 ** (level - 1), _NEAREST_TO_END, _GROWTH_FROM_END)
    shares = joined(_NEAREST_TO_END, *_FADED_COARSE) if level < 2 else joined(graded, *_FADED_FINE)
    distances: HostArray = shares * width
    return distances
