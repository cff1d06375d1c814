"""The trials of a search in the unit cube, and the order in which they rank."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from femsweep.kernels.backend import HostArray

# The shortfall of a case with no result or no cost. One whose condition rests on NaN ranks just above it.
UNSOLVED = 1e12
_LARGEST_MISS = 1e9
# Ranks are costs up to the first of these, and beyond it shortfalls times the second.
_LARGEST_COST, _INFEASIBLE = 1e200, 1e250
_LEAST_SHORTFALL = 1e-40


class Scores(NamedTuple):
    """For each case its ``cost``, which is NaN if it has none, and its ``margins`` (margins, cases)."""

    cost: HostArray
    margins: HostArray

    @property
    def shortfall(self) -> HostArray:
        """The sum of the margins that each case misses, which is zero if it meets every condition."""
        missed = np.nan_to_num(-self.margins, nan=_LARGEST_MISS).clip(0, _LARGEST_MISS)
        return np.where(np.isfinite(self.cost), missed.sum(axis=0), UNSOLVED)

    def ranks(self, slack: float = 0.0) -> HostArray:
        """Return numbers that order the cases: first by cost those within ``slack``, then the others by shortfall."""
        shortfall = self.shortfall
        failing = _INFEASIBLE * np.maximum(shortfall, _LEAST_SHORTFALL)
        return np.where(shortfall <= slack, self.cost.clip(-_LARGEST_COST, _LARGEST_COST), failing)


def is_feasible(rank: float) -> bool:
    return rank <= _LARGEST_COST


class Trials:
    """Scores points (points, axes) of the cube, and keeps the ``best`` of them with its ``rank``."""

    def __init__(self, score: Callable[[HostArray], Scores]) -> None:
        self._score = score
        self.best, self.rank = np.zeros(0), np.inf

    def __call__(self, points: HostArray) -> Scores:
        scores = self._score(points)
        ranks = scores.ranks()
        if ranks.min() < self.rank:
            self.best, self.rank = points[ranks.argmin()].clip(0, 1), float(ranks.min())
        return scores
