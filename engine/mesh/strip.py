"""The one building block of every section: a strip ruled between two chains of lines and arcs.

Points are complex numbers, x + iy.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from femsweep.kernels.backend import HostArray


class Strip(NamedTuple):
    """Straight stations join ``inner[k]`` to ``outer[k]``, and a column lies between each pair of stations.

    A column's sides are arcs that turn through the given angles (anticlockwise, zero for a line), and may
    have no length. ``layers`` are the fractions of the way from inner to outer at which rows of elements meet.
    ``evenness`` may say, for each station, how far those give way to equal layers, from 0 to 1.
    """

    inner: Sequence[complex]
    outer: Sequence[complex]
    inner_turns: Sequence[float]
    outer_turns: Sequence[float]
    layers: Sequence[float] = (0.0, 1.0)
    evenness: Sequence[float] = ()


class Region(Protocol):
    """The part of a section that is left when its symmetries are taken out."""

    def blocks(self) -> list[Strip]:
        """The fewest strips that describe it, to be divided evenly."""

    def graded(self, level: int) -> Strip:
        """One strip with small elements where stresses vary quickly, and smaller ones as level grows."""


def straight(inner: Sequence[complex], outer: Sequence[complex], layers: Sequence[float] = (0, 1)) -> Strip:
    turns = [0.0] * (len(inner) - 1)
    return Strip(inner, outer, turns, turns, layers)


def along_arc(start: HostArray, end: HostArray, turn: HostArray, s: HostArray) -> HostArray:
    """The point a fraction s along each arc. Exact for a turn of zero."""
    share = s * np.sinc(s * turn / (2 * np.pi)) / np.sinc(turn / (2 * np.pi)) * np.exp(0.5j * (s - 1) * turn)
    points: HostArray = start + (end - start) * share
    return points


def sides(strips: Sequence[Strip], column: HostArray, s: HostArray) -> tuple[HostArray, HostArray]:
    """The inner and outer points a fraction s along the given columns: each (strips, len(s))."""
    inner, outer, inner_turns, outer_turns = (np.array([strip[k] for strip in strips]) for k in range(4))
    return (
        along_arc(inner[:, column], inner[:, column + 1], inner_turns[:, column], s),
        along_arc(outer[:, column], outer[:, column + 1], outer_turns[:, column], s),
    )


def geometric(smallest: float, largest: float, ratio: float) -> list[float]:
    """From ``smallest`` to ``largest`` in equal steps of at most ``ratio``."""
    steps = math.ceil(math.log(largest / smallest) / math.log(ratio) - 1e-9)
    return [*(smallest * (largest / smallest) ** (k / steps) for k in range(steps)), largest]


def spread(span: float, from_start: Sequence[float], from_end: Sequence[float] = ()) -> list[float]:
    """0, span, and those of the distances from either end that leave room for one more element."""
    room = span * (0.401 if from_start and from_end else 0.701)
    return [0.0, *(d for d in from_start if d < room), *(span - d for d in from_end[::-1] if d < room), span]


def fading(width: float, level: int) -> list[float]:
    """Distances from a free end at which to cut a wall, whose end effects fade as exp(-pi s / width)."""
    if level < 2:
        return [0.45 * width, 1.8 * width]
    return [d * width for d in (*geometric(0.9 / 2.0**level, 0.45, 3.5), 1.3, 3, 6)]
