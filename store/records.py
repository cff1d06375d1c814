"""Finished cases, as they travel from a worker to the store. A worker needs no zarr for this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Records:
    """Finished cases. ``values`` is NaN, and ``messages`` says why, where ``status`` is not OK."""

    values: Mapping[str, NDArray[Any]]
    status: NDArray[Any]
    messages: NDArray[Any]

    def only(self, rows: NDArray[Any]) -> "Records":
        return Records({name: v[rows] for name, v in self.values.items()}, self.status[rows], self.messages[rows])

    @staticmethod
    def join(parts: Sequence["Records"]) -> "Records":
        names = dict.fromkeys(name for part in parts for name in part.values)
        values = {
            name: np.concatenate([p.values.get(name, np.full(len(p.status), np.nan)) for p in parts]) for name in names
        }
        status = np.concatenate([np.zeros(0, np.int8), *(part.status for part in parts)])
        return Records(values, status, np.concatenate([np.zeros(0, object), *(part.messages for part in parts)]))
