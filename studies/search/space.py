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


def space_of(study: Study, fill_lists: bool) -> Space:
    """With ``fill_lists``, a list of numbers stands for all that lies between its ends."""
    axes: dict[str, Interval | HostArray] = {}
    for name, given in (study.spec.grid or study.spec.sample or {}).items():
        if name not in study.varied:
            continue
        values, parameter = study.cases.values[name].ravel(), study.subject.parameters.get(name)
        axes[name] = values
        if study.spec.sample:
            axes[name] = Interval.model_validate(
                given if isinstance(given, Mapping) else dict(zip(("start", "stop"), given))
            )
        elif values.dtype.kind in "fi" and (not parameter or parameter.accepts(values.min() + 0.318 * np.ptp(values))):
            low, high = float(values.min()), float(values.max())
            if isinstance(given, Mapping):
                axes[name] = Range.model_validate(dict(given))
            elif fill_lists and len(values) > 1:
                axes[name] = Interval(start=low, stop=high, scale="log" if 0 < _WIDE * low <= high else "linear")
    return Space(axes)
