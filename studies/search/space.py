"""The range of a study as a unit cube."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.axes import between
from femsweep.studies.inputs.spec import Interval, Range
from femsweep.studies.inputs.study import Study

_WIDE = 20  # a list whose ends are this far apart is searched on a log scale


@dataclass(frozen=True)
class Space:
    """An axis is an interval, or the values to pick from. The rows of a table make no space: it has no axes."""

    axes: Mapping[str, Interval | HostArray]

    @property
    def free(self) -> list[str]:
        """The axes of the cube."""
        return [n for n, a in self.axes.items() if (a.start != a.stop if isinstance(a, Interval) else len(a) > 1)]

    @property
    def continuous(self) -> HostArray:
        return np.array([isinstance(self.axes[name], Interval) for name in self.free], dtype=bool)

    @property
    def counts(self) -> HostArray:
        """The number of values along each axis of the cube, or 0 where it is continuous."""
        axes = (self.axes[name] for name in self.free)
        return np.array([0 if isinstance(axis, Interval) else len(axis) for axis in axes])

    def middle(self, cube: HostArray) -> HostArray:
        """Return points of the cube that give the same cases, and lie in the middle of each listed value's share."""
        cells = np.maximum(self.counts, 1)
        index = np.floor(cube * cells).clip(0, cells - 1)
        return np.where(self.continuous, cube, (index + 0.5) / cells)

    def in_order(self) -> "Space":
        """Return the same space with its lists sorted, so that neighbours in the cube are alike."""
        return Space({name: axis if isinstance(axis, Interval) else np.sort(axis) for name, axis in self.axes.items()})

    def values(self, cube: HostArray) -> dict[str, HostArray]:
        """At points (points, free), which are first moved into the cube."""
        shares, values = dict(zip(self.free, cube.clip(0, 1).T)), {}
        for name, axis in self.axes.items():
            share = shares.get(name, np.zeros(len(cube)))
            if isinstance(axis, Interval):
                values[name] = between(name, axis, share)
            else:
                values[name] = axis[np.minimum(share * len(axis), len(axis) - 1).astype(int)]
        return values

    def cube(self, values: Mapping[str, HostArray]) -> HostArray:
        shares = []
        for name in self.free:
            if not isinstance(axis := self.axes[name], Interval):
                shares.append(((values[name][:, None] == axis).argmax(axis=1) + 0.5) / len(axis))
            elif axis.scale == "log":
                shares.append(np.log(values[name] / axis.start) / np.log(axis.stop / axis.start))
            else:
                shares.append((values[name] - axis.start) / (axis.stop - axis.start))
        return np.column_stack(shares)


def _is_count(values: HostArray) -> bool:
    """Tell whether a function is given these values as integers, and they are every integer between their ends."""
    return values.dtype.kind == "i" and len(values) == np.ptp(values) + 1


def _grid_axis(study: Study, name: str, given: object, fill_lists: bool) -> Interval | HostArray:
    """Return the interval that a key of a grid stands for, or else its own values."""
    values, parameter = study.cases.values[name].ravel(), study.subject.parameters.get(name)
    if values.dtype.kind not in "fi" or (parameter and not parameter.accepts(values.min() + 0.318 * np.ptp(values))):
        return values
    is_function = study.subject.function is not None
    if isinstance(given, Mapping):
        span = Range.model_validate(dict(given))
        if span.step is None:
            return values if is_function and _is_count(values) else span
        is_whole = is_function and values.dtype.kind == "i"
        return span if fill_lists and not is_whole else values
    if not fill_lists or len(values) == 1 or (is_function and _is_count(values) and len(values) > 2):
        return values
    low, high = float(values.min()), float(values.max())
    return Interval(start=low, stop=high, scale="log" if 0 < _WIDE * low <= high else "linear")


def space_of(study: Study, fill_lists: bool) -> Space:
    """Return a study's range. A list, or a range with a step, is its values; any other range is continuous.

    With ``fill_lists``, they stand for all that lies between their ends. Either way, a function that counts with a key
    gets whole numbers for it.
    """
    axes: dict[str, Interval | HostArray] = {}
    for name, given in (study.spec.grid or study.spec.sample or {}).items():
        if name not in study.varied:
            continue
        if study.spec.sample:
            ends = given if isinstance(given, Mapping) else dict(zip(("start", "stop"), given))
            axes[name] = Interval.model_validate(ends)
        else:
            axes[name] = _grid_axis(study, name, given, fill_lists)
    return Space(axes)
