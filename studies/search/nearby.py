"""The cases just beside one case, by which the slope of an equality is measured there."""

from collections.abc import Mapping

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.spec import Interval
from femsweep.studies.search.constraints import EQUAL_WITHIN
from femsweep.studies.search.space import Space

_FINEST = 1e-8  # of a linear range: the least move, for a key that is about zero
_LISTED_WEIGHT = 1e-10  # of the step to a listed key's next value, which leaves room for round-off only


def _beside(axis: Interval | HostArray, value: float) -> HostArray:
    """Return a value below this one and a value above it. At an end of the axis, both lie on the same side."""
    if isinstance(axis, Interval):
        low, high = sorted((axis.start, axis.stop))
        least = 0.0 if axis.scale == "log" else _FINEST * (high - low)
        move = max(EQUAL_WITHIN * min(abs(value), high - low), least)
        inside = [moved for moved in (value - move, value + move) if low <= moved <= high]
    else:
        place = int(np.argmax(axis == value))
        inside = [axis[k] for k in (place - 1, place + 1) if 0 <= k < len(axis)]
    return np.array([inside[0], inside[-1]])


def nearby_cases(space: Space, case: Mapping[str, HostArray]) -> tuple[dict[str, HostArray], HostArray]:
    """Return the case itself and then two more for each free key, in which only that key has moved.

    The second result has a weight for each free key: how much of its move counts toward a tolerance.
    """
    count = 1 + 2 * len(space.free)
    cases = {name: np.repeat(case[name], count) for name in space.axes}
    for k, name in enumerate(space.free):
        moved = _beside(space.axes[name], case[name][0])
        cases[name] = cases[name].astype(np.result_type(cases[name], moved))
        cases[name][1 + 2 * k : 3 + 2 * k] = moved
    return cases, np.where(space.continuous, 1.0, _LISTED_WEIGHT)
