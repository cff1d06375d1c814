"""Every case of a study, kept as arrays that broadcast and never as a list."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from femsweep.kernels.backend import HostArray


@dataclass(frozen=True)
class Cases:
    """Each of ``values`` is a scalar, or has one axis for each of ``sizes``, of that length or of one.

    ``passed`` names the values that the model is given; the rest are ratios, labels and the like. The model
    knows a load of [actions] by its name in ``actions``.
    """

    sizes: Mapping[str, int]
    values: Mapping[str, HostArray]
    passed: tuple[str, ...]
    actions: Mapping[str, str] = field(default_factory=dict)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.sizes.values())

    def __len__(self) -> int:
        return math.prod(self.shape)

    def take(self, indices: HostArray, names: Iterable[str] | None = None) -> dict[str, HostArray]:
        """The values at flat indices. One that is the same for the whole study stays a scalar."""
        where = np.unravel_index(indices, self.shape)
        known = {name: self.actions.get(name, name) for name in self.passed} if names is None else {n: n for n in names}
        arrays = {known_as: self.values[name] for name, known_as in known.items()}
        return {name: np.broadcast_to(v, self.shape)[where] if v.ndim else v for name, v in arrays.items()}

    def dims(self, name: str) -> tuple[str, ...]:
        """The dimensions along which a value is stored."""
        value = self.values[name]
        return tuple(d for d, n in zip(self.sizes, value.shape) if n > 1 or d == name or len(self.sizes) == 1)


def rows(columns: Mapping[str, HostArray], count: int) -> list[dict[str, Any]]:
    """What ``take`` returned, as one dict of plain Python values for each case."""
    lists = [v.tolist() if v.ndim else [v.item()] * count for v in columns.values()]
    return [dict(zip(columns, row)) for row in zip(*lists)] if lists else [{} for _ in range(count)]
