"""Finished cases, as they travel from a worker to the store. A worker needs no zarr for this."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femsweep.store.layout import Status


@dataclass(frozen=True)
class Records:
    """Finished cases. ``values`` is NaN, and ``messages`` says why, where ``status`` is not OK."""

    values: Mapping[str, NDArray[Any]]
    status: NDArray[Any]
    messages: NDArray[Any]

    @staticmethod
    def all_ok(values: Mapping[str, NDArray[Any]], count: int) -> "Records":
        """With empty texts that are no objects, and so travel as one buffer."""
        return Records(values, np.full(count, Status.OK, dtype=np.int8), np.zeros(count, dtype="U1"))

    def column(self, name: str) -> NDArray[Any]:
        return self.values[name] if name in self.values else np.full(len(self.status), np.nan)

    def only(self, rows: NDArray[Any] | slice) -> "Records":
        return Records({name: v[rows] for name, v in self.values.items()}, self.status[rows], self.messages[rows])

    @staticmethod
    def join(parts: Sequence["Records"]) -> "Records":
        if len(parts) == 1:
            return parts[0]
        values = {
            name: np.concatenate([p.column(name) for p in parts])
            for name in dict.fromkeys(name for part in parts for name in part.values)
        }
        status = np.concatenate([np.zeros(0, np.int8), *(part.status for part in parts)])
        return Records(values, status, np.concatenate([np.zeros(0, "U1"), *(part.messages for part in parts)]))
