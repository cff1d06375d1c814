"""The best case of a study that meets some conditions: of all its cases if they are few, and else by a search."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import Expression, names_in
from femsweep.studies.expressions.render import as_text
from femsweep.studies.fitting.account import singular_note, unbounded, warn_of
from femsweep.studies.fitting.result import case_line, percent
from femsweep.studies.search.bench import Bench, Solved
from femsweep.studies.search.constraints import EQUAL_WITHIN, Conditions, share_missed
from femsweep.studies.search.evolution import Effort, search
from femsweep.studies.search.nearby import nearby_cases
from femsweep.studies.search.space import Space, space_of
from femsweep.studies.search.trials import UNSOLVED, Scores, is_feasible

# Numbers of cases, for a section. A model that takes longer gets fewer.
_MOST_LISTED = 50_000  # that are simply all solved
_SAMPLE, _POPULATION = 1024, 64
_MEMBERS_A_KEY = 10  # of a population, at least
_OWN_CASES = 32  # of the study's own, which a search tries too
_MOST_SEARCHES = 8  # each with tighter equalities than the last


class _Judge:
    """Scores cases, and keeps the ``best``: the cheapest that meets the conditions, or else the one that is nearest."""

    def __init__(self, bench: Bench, cost: Expression, sign: int, conditions: Conditions) -> None:
        self._bench, self._cost, self._sign, self._conditions = bench, cost, sign, conditions
        self._names = list(dict.fromkeys(name for tree in (cost.tree, *conditions.parts) for name in names_in(tree)))
        self.best: Solved | None = None
        self._rank = np.inf
        self._ever_met = np.zeros(len(conditions.parts), dtype=bool)
        self._costs: set[float] = set()  # two at most, to tell whether the cost varies
        self._cheapest_singular = np.inf

    @property
    def is_met(self) -> bool:
        return is_feasible(self._rank)

    @property
    def state(self) -> str:
        return f"best {self._sign * self._rank:.6g}" if self.is_met else "no case meets the conditions yet"

    def __call__(self, solved: Solved) -> Scores:
        count = len(solved.status)
        scores = Scores(np.full(count, np.nan), np.full((len(self._conditions), count), np.nan))
        if not solved.ok.any():
            return scores
        data = self._bench.data(solved)
        values = data.columns(self._names)
        scores.cost[data.rows] = self._sign * evaluate(self._cost.tree, values, strict=True)
        scores.margins[:, data.rows] = self._conditions.margins(values, len(data.rows))
        self._ever_met |= self._conditions.met(scores.margins).any(axis=1)
        singular_costs = scores.cost[data.rows[data.singular(self._names)]]
        self._cheapest_singular = np.fmin.reduce(singular_costs, initial=self._cheapest_singular)
        if len(self._costs) < 2:
            self._costs.update(np.unique(scores.cost[np.isfinite(scores.cost)])[:2].tolist())
        ranks = scores.ranks()
        row = int(ranks.argmin())
        if ranks[row] < self._rank and scores.shortfall[row] < UNSOLVED:
            self._rank = float(ranks[row])
            self.best = Solved({name: v[[row]] for name, v in solved.values.items()}, solved.status[[row]])
        return scores

    def holds_closely(self, space: Space) -> bool:
        """Tighten the equalities to their slopes at the best case, and tell whether that case still meets them."""
        assert self.best is not None
        cases, weights = nearby_cases(space, self.best.values)
        solved = self._bench.solve(cases)
        data = self._bench.data(solved)
        nearby = {}
        for name, values in data.columns(self._names).items():
            nearby[name] = np.full(len(solved.status), np.nan, dtype=values.dtype)
            nearby[name][data.rows] = values
        self._conditions.tighten(nearby, weights)
        best = self._bench.data(self.best).columns(self._names)
        return bool((self._conditions.margins(best, 1) >= 0).all())

    def forget_best(self) -> None:
        """Start afresh, since the conditions have changed."""
        self.best, self._rank = None, np.inf
        self._ever_met[:] = False

    def warn_of_corners(self) -> None:
        """Warn if a stress that only measures the mesh has chosen the best case, or may have ruled out a better."""
        is_in_cost = bool(unbounded(self._cost.names))
        if self._cheapest_singular <= self._rank or (is_in_cost and np.isfinite(self._cheapest_singular)):
            warn_of([singular_note(unbounded(self._names), "cases that decide this optimum")])

    def warn_if_flat(self) -> None:
        """Warn if a search had nothing to go by. A cost that names nothing asks only for a case that is feasible."""
        if len(self._costs) == 1 and self._cost.names:
            note = (
                f"Every case tried had the same cost, {self._cost.text} = {self._sign * self._rank:.6g}, so this one "
                "is no better than the others. If that is a penalty, narrow the ranges or give it as a condition."
            )
            warnings.warn(note, InputWarning, stacklevel=4)

    def failure(self, searched: bool) -> InputError:
        """Word why there is no optimum. Only if every case was solved is that more than what a search found."""
        if self.best is None:
            return InputError(f"{self._cost.text} has no value in any case that could be solved.")
        values = self._bench.data(self.best).columns(self._names)
        met_here = self._conditions.met(self._conditions.margins(values, 1))[:, 0]
        lines = []
        for part, is_met, ever_met in zip(self._conditions.parts, met_here, self._ever_met):
            if is_met:
                continue
            share = share_missed(part, values)
            own = case_line({name: values[name][0] for name in names_in(part)})
            others = "no case meets it" + ", of those tried" * searched
            others = "other cases meet it, but not with the rest" if ever_met else others
            lines.append(f"\n  {as_text(part)} fails{f' by {percent(share)}' * (share > 0)}, with {own}; {others}")
        nearest = case_line({name: self.best.values[name][0] for name in self._bench.study.varied})
        extent = f", of the {self._bench.count:,} that were tried. That is only a search, and no proof" * searched
        advice = "Widen the ranges, or relax that."
        if np.isfinite(self._cheapest_singular):
            advice = "But where singular is 1, that stress only measures the mesh. Round the corner, or limit another."
        return InputError(f"No case meets every condition{extent}. The nearest is {nearest}:{''.join(lines)}\n{advice}")


def _possible_cases(bench: Bench, conditions: Conditions) -> HostArray:
    """Return the flat indices of the study's cases that its ``where`` and the conditions on its keys alone allow."""
    cases, excluded = bench.study.cases, bench.study.excluded
    on_keys = [part for part in conditions.parts if set(names_in(part)) <= set(cases.values)]
    names = [name for part in on_keys for name in names_in(part)]
    blocks = np.array_split(np.arange(len(cases)), 1 + len(cases) // _MOST_LISTED)
    screen = Conditions(on_keys, continuous=False)
    allowed = np.concatenate([(screen.margins(cases.take(rows, names), len(rows)) >= 0).all(axis=0) for rows in blocks])
    return np.flatnonzero(allowed if excluded is None else allowed & ~excluded)


def _solve_own(bench: Bench, indices: HostArray) -> Solved:
    """Solve the study's own cases at these flat indices."""
    varied = bench.study.cases.take(indices, bench.study.varied)
    return bench.solve({name: np.broadcast_to(values, len(indices)) for name, values in varied.items()})


def _search(bench: Bench, judge: _Judge, space: Space, seed: int) -> bool:
    """Show the judge the cases of a search, and return whether its runs agreed."""

    def after_run(count: int) -> None:
        bench.tell(f"run {count}: {judge.state}, {bench.count:,} cases solved")

    population = max(bench.usual(_POPULATION), _MEMBERS_A_KEY * len(space.free))
    effort = Effort(max(bench.usual(_SAMPLE), 2 * population), population)
    agreed = search(lambda cube: judge(bench.solve(space.values(cube))), space, effort, seed, after_run)
    count = len(bench.study.cases)
    judge(_solve_own(bench, np.arange(0, count, -(-count // _OWN_CASES))))
    return agreed


def _search_to_equalities(bench: Bench, judge: _Judge, space: Space, seed: int) -> bool:
    """Search until the best case meets its equalities closely, or none meets them. Return whether the runs agreed."""
    for _ in range(_MOST_SEARCHES):
        judge.forget_best()
        agreed = _search(bench, judge, space, seed)
        if not judge.is_met or judge.holds_closely(space):
            return agreed
        bench.tell("that case misses an equality, so the search is repeated with a tighter tolerance")
    note = "This case meets an equality only roughly; check its two sides. Narrow the ranges round it."
    warnings.warn(note, InputWarning, stacklevel=4)
    return agreed


def optimise(bench: Bench, cost: Expression, sign: int, given: Sequence[Expression], seed: int) -> dict[str, Any]:
    """Return the best case that meets the conditions ``given``. ``sign`` is 1 to minimise and -1 to maximise."""
    space, count = space_of(bench.study, fill_lists=False).in_order(), len(bench.study.cases)
    is_continuous, most = bool(space.continuous.any()), bench.usual(_MOST_LISTED)
    conditions = Conditions([condition.tree for condition in given], is_continuous)
    judge = _Judge(bench, cost, sign, conditions)
    searched, agreed = bool(space.free) and (is_continuous or count > most), True
    if searched and not is_continuous and 0 < len(possible := _possible_cases(bench, conditions)) <= most:
        bench.tell(f"solving the {len(possible):,} of {count:,} cases that the conditions on their keys allow")
        judge(_solve_own(bench, possible))
        searched = not judge.is_met  # for the case that comes nearest, which may be one of the others
    has_tolerance = is_continuous and conditions.has_equality
    if searched:
        agreed = (_search_to_equalities if has_tolerance else _search)(bench, judge, space, seed)
    elif judge.best is None:
        bench.tell(f"solving all {count:,} cases")
        judge(_solve_own(bench, np.arange(count)))

    if judge.best is None:
        bench.data(_solve_own(bench, np.arange(min(count, most))))  # says why, if no case could be solved
    judge.warn_of_corners()
    if judge.best is None or not judge.is_met:
        bench.warn_of_failures()
        raise judge.failure(searched)
    if searched:
        judge.warn_if_flat()
        within = f" An equality holds within {percent(EQUAL_WITHIN)} of the keys' values." * has_tolerance
        bench.tell(f"This is the best of the {bench.count:,} cases that a search tried, and no proof.{within}")
    if not agreed:
        note = "Only one of the search's runs found this optimum, so a better may exist. Narrow the ranges round it."
        warnings.warn(note, InputWarning, stacklevel=3)
    return {name: values.tolist()[0] for name, values in judge.best.values.items()}
