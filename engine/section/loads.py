"""The loads on a section, as the sets that the kernels combine. Cases that differ only in those share a solve."""

from typing import Any

import numpy as np

from femsweep.engine.columns import Columns, distinct
from femsweep.engine.model import ACTION
from femsweep.engine.quantities import ANY, FORCE, Dimension, Parameter
from femsweep.kernels.backend import HostArray
from femsweep.kernels.lanes.section import LOADS

_MOMENT = Dimension(1, 1)
ACTIONS = (
    Parameter("N", FORCE, "axial force, tension positive", ANY),
    Parameter("Mx", _MOMENT, "moment about x, which stretches the top", ANY),
    Parameter("My", _MOMENT, "moment about y, which stretches the left", ANY),
    Parameter("Vx", FORCE, "shear force along x, through the shear centre", ANY),
    Parameter("Mt", _MOMENT, "torque, anticlockwise", ANY),
)
_POWERS = np.array([3 if name.startswith("M") else 2 for name in LOADS])
_MOST_SETS = 64


def loads_of(columns: Columns) -> HostArray | None:
    """(cases, 6), or None if there is only V."""
    if not any(name.startswith(ACTION) for name in columns):
        return None
    return np.column_stack([columns.get(name if name == "V" else ACTION + name, 0 * columns["V"]) for name in LOADS])


def at_unit_size(loads: HostArray, size: Any) -> HostArray:
    """Loads (cases, sets, 6) that give the same stresses."""
    return np.asarray(loads / np.reshape(size, (-1, 1, 1)) ** _POWERS)


def in_sets(loads: HostArray, which: HostArray) -> tuple[HostArray, HostArray, HostArray, HostArray]:
    """For cases whose sections are ``which``: each solve's first case, each case's solve and set, and the sets."""
    order, rank = np.argsort(which, kind="stable"), np.empty(len(which), dtype=int)
    rank[order] = np.arange(len(which)) - np.searchsorted(which[order], which[order])
    count = min(_MOST_SETS, -(-len(which) // (which.max() + 1)))
    first, solve = distinct([which, rank // count], len(which))
    sets = np.zeros((len(first), count, len(LOADS)))
    sets[solve, rank % count] = loads
    return first, solve, rank % count, sets


def mirrored(sets: HostArray, mirrors: tuple[bool, bool]) -> HostArray:
    """With, after each set, those that give the meshed part the stresses of its mirror images."""
    signs = [(1, y, x, 1, x * y, x) for x in (1, -1)[: 1 + mirrors[0]] for y in (1, -1)[: 1 + mirrors[1]]]
    return np.reshape(sets[:, :, None] * np.array(signs), (len(sets), sets.shape[1] * len(signs), len(LOADS)))


def governing(values: dict[str, HostArray], sets: int) -> HostArray:
    """Return sigma, von Mises and its error (3, cases, sets), each the largest among a set's ``mirrored`` images."""
    images = np.array([values[name] for name in ("sigma", "mises", "mises_error")])
    return np.asarray(np.fmax.reduce(images.reshape(3, images.shape[1], sets, -1), axis=3))
