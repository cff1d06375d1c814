"""Refuse some cases of a batch from deep inside the code that builds them, and go on with the rest."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from femsweep.kernels.backend import HostArray

Built = TypeVar("Built")


class _ImpossibleError(Exception):
    def __init__(self, cases: HostArray, reason: str) -> None:
        self.cases, self.reason = cases, reason


def refuse(cases: Any, reason: str) -> None:
    if cases.any():
        raise _ImpossibleError(cases, reason)


def sifted(build: Callable[[HostArray], Built], count: int) -> tuple[Built | None, HostArray, HostArray]:
    """What ``build`` makes of the rows that it does not refuse, those rows, and for each of the others the reason."""
    reasons, rows = np.full(count, "", dtype=object), np.arange(count)
    while len(rows):
        try:
            return build(rows), rows, reasons
        except _ImpossibleError as error:
            refused = np.broadcast_to(error.cases, rows.shape)
            reasons[rows[refused]], rows = error.reason, rows[~refused]
    return None, rows, reasons
