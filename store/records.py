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

    @staticmethod
    def join(parts: Sequence["Records"]) -> "Records":
        names = dict.fromkeys(name for part in parts for name in part.values)
        values = {
            name: np.concatenate([p.values.get(name, np.full(len(p.status), np.nan)) for p in parts]) for name in names
        }
        return Records(values, *(np.concatenate([getattr(p, key) for p in parts]) for key in ("status", "messages")))
