"""Search a range by SciPy's differential evolution, again and again until separate runs agree.

Nothing here depends on the size of the cost, or on a constant in it. Where few cases meet the conditions, as with an
equality or a narrow band, the conditions are relaxed at first and then tightened (Takahama and Sakai's epsilon method).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution
from scipy.stats import qmc

from femsweep.kernels.backend import HostArray
from femsweep.studies.search.polish import descend, polish
from femsweep.studies.search.space import Space
from femsweep.studies.search.trials import UNSOLVED, Scores, Trials, is_feasible

_OVERHANG = 0.04  # of the cube, so that some trials land exactly on its faces
_STRATEGIES = ("randtobest1bin", "rand1bin")  # of the runs, in turn: the first is quicker, the second less greedy
_ENOUGH, _MOST_RUNS = 3, 6
_DESCENTS = 3  # from the best cases of a sample in which few meet the conditions
_STAGES, _STAGE_GENERATIONS, _TIGHTENING = 8, 5, 3.0
_MOST_GENERATIONS, _PATIENCE = 400, 40
_SETTLED = 1e-3  # costs that differ by this share of their measure are alike
_COLLAPSED = 1e-5  # the width, in the cube, of a population that has nowhere left to go
_FLAT_DOUBLINGS = 4  # of a sample in which every case ranks alike


class Effort(NamedTuple):
    """The cases in the ``sample`` that starts a run, and in each generation."""

    sample: int
    population: int


def _explored(trials: Trials, size: int, count: int, rng: np.random.Generator) -> tuple[HostArray, Scores]:
    """Return a Sobol sample of the cube with its scores. It grows while it shows no way to go, as on a flat penalty."""
    sobol = qmc.Sobol(size, rng=rng)
    points = sobol.random_base2(int(np.ceil(np.log2(count))))
    scores = trials(points)
    for _ in range(_FLAT_DOUBLINGS):
        ranks = scores.ranks()
        if len(np.unique(ranks[scores.shortfall < UNSOLVED])) > 1:
            break
        points = np.vstack([points, sobol.random(len(points))])
        scores = trials(points)
    return points, scores


class _Run:
    """One run, from a sample of its own. Its result is the best of its ``trials``."""

    def __init__(self, score: Callable[[HostArray], Scores], space: Space, strategy: str, rng: np.random.Generator):
        self.trials = Trials(score)
        self._space, self._strategy, self._rng = space, strategy, rng
        self._usual_cost = np.nan

    @property
    def has_results(self) -> bool:
        """Whether any case of its sample could be solved and has a cost."""
        return not np.isnan(self._usual_cost)

    @property
    def tolerance(self) -> float:
        """The difference below which two costs are alike: a small share of the best cost, or of what the search has
        gained, whichever is less. A constant in the cost inflates only the first, and a penalty only the second.
        """
        gain = abs(self._usual_cost - self.trials.rank)
        return float(_SETTLED * min(abs(self.trials.rank) + 1e-9 * gain, gain))

    def evolve(self, effort: Effort) -> None:
        points, scores = _explored(self.trials, len(self._space.free), effort.sample, self._rng)
        shortfalls = np.sort(scores.shortfall[scores.shortfall < UNSOLVED])
        if not len(shortfalls):
            return
        self._usual_cost = np.median(np.unique(scores.cost[np.isfinite(scores.cost)]))
        slack = shortfalls[: effort.population // 2][-1]
        population = points[np.argsort(scores.ranks(slack), kind="stable")[: effort.population]]
        for start in population[: _DESCENTS if slack else 0]:  # the conditions may leave several thin regions apart
            descend(self.trials, start, self._space)
        for stage in range(_STAGES if slack else 0):
            population = self._generations(population, slack / _TIGHTENING**stage, _STAGE_GENERATIONS)
        population = self._generations(population, 0.0, _MOST_GENERATIONS)
        if slack:  # it may have stopped short of a better optimum than the first descents found
            descend(self.trials, population[0], self._space)
        polish(self.trials, self._space, effort.sample)

    def _generations(self, population: HostArray, slack: float, most: int) -> HostArray:
        """Return the population after ``most`` generations, or once it has settled, with its best member first."""
        bests: list[float] = []

        def has_settled(intermediate_result: Any) -> bool:
            ranks, points = intermediate_result.population_energies, intermediate_result.population
            bests.append(ranks.min())
            tolerance = self.tolerance if is_feasible(ranks.min()) else _SETTLED * ranks.min()
            is_alike = np.median(ranks) - ranks.min() <= tolerance
            is_stalled = len(bests) > _PATIENCE and bests[-1 - _PATIENCE] - bests[-1] <= 0.1 * tolerance
            return not slack and bool(is_alike or is_stalled or np.ptp(points, axis=0).max() < _COLLAPSED)

        found = differential_evolution(
            lambda x: self.trials(x.T).ranks(slack),
            [(-_OVERHANG * free, 1 + _OVERHANG * free) for free in self._space.continuous],
            strategy=self._strategy,
            maxiter=most,
            tol=0,
            atol=-1,  # SciPy's own test compares the spread of the costs with their mean, so it is turned off
            recombination=0.9,
            init=population,
            updating="deferred",
            vectorized=True,
            polish=False,
            callback=has_settled,
            rng=self._rng,
        )
        return np.asarray(found.population)


def search(
    score: Callable[[HostArray], Scores], space: Space, effort: Effort, seed: int, after_run: Callable[[int], None]
) -> bool:
    """Give ``score`` the points of run after run, and return whether the runs came to agree on the best cost.

    Two runs are enough if they agree. Once runs differ, the range has several optima, and three must find the best.
    Three that all fall equally short of the conditions end the search too.
    """
    rng, ranks, tolerance = np.random.default_rng(seed), list[float](), 0.0
    for count in range(1, _MOST_RUNS + 1):
        run = _Run(score, space, _STRATEGIES[(count - 1) % len(_STRATEGIES)], rng)
        with np.errstate(all="ignore"):
            run.evolve(effort)
        after_run(count)
        if run.trials.rank < min(ranks, default=np.inf):
            tolerance = 2 * run.tolerance
        ranks.append(run.trials.rank)
        agreeing = sum(is_feasible(rank) and rank <= min(ranks) + tolerance for rank in ranks)
        if agreeing >= min(_ENOUGH, max(2, count)):
            return True
        is_hopeless = count >= _ENOUGH and not is_feasible(min(ranks)) and max(ranks) <= (1 + _SETTLED) * min(ranks)
        if is_hopeless or (count == 1 and not run.has_results):
            break
    return agreeing > 1
