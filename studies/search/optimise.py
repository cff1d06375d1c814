"""The best case of a study that meets some conditions, by SciPy's differential evolution."""

import ast
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import Expression, names_in
from femsweep.studies.expressions.render import as_text
from femsweep.studies.fitting.result import case_line, percent
from femsweep.studies.search.bench import Bench, Solved, own_cases
from femsweep.studies.search.space import space_of

_MOST_LISTED = 50_000  # cases of lists that are simply all solved
_OVERHANG = 0.04  # of the cube, so that some trials land exactly on its faces
_PATIENCE, _GAIN, _MOST_GENERATIONS = 25, 2e-5, 600
_UNSOLVED = 1e6  # the shortfall of a case that has no result


def _separate(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for part in node.values:
            yield from _separate(part)
    elif isinstance(node, ast.Compare):
        pairs = zip([node.left, *node.comparators], node.ops, node.comparators)
        yield from (ast.Compare(a, [op], [b]) for a, op, b in pairs)
    else:
        yield node


def _shortfall(node: ast.expr, values: Mapping[str, HostArray]) -> HostArray:
    """Zero where the condition holds; elsewhere how far off it is, over the larger of its sides."""
    far: Any = 1.0
    if isinstance(node, ast.BoolOp):
        parts = np.broadcast_arrays(*(_shortfall(part, values) for part in node.values))
        far = np.min(parts, axis=0) if isinstance(node.op, ast.Or) else np.sum(parts, axis=0)
    elif isinstance(node, ast.Compare) and not isinstance(getattr(node.comparators[0], "value", 0), str):
        a, b = (evaluate(side, values) for side in (node.left, node.comparators[0]))
        with np.errstate(all="ignore"):
            far = np.abs(a - b) / np.where((a == 0) | (b == 0), 1, np.maximum(np.abs(a), np.abs(b)))
    return np.where(evaluate(node, values), 0, np.nan_to_num(far, nan=_UNSOLVED).clip(1e-300, _UNSOLVED / 2))


class _Best(NamedTuple):
    shortfall: float
    cost: float
    case: dict[str, Any]


class _Judge:
    """Keeps the best case so far: the cheapest that meets the conditions, or else the one that comes nearest."""

    def __init__(self, bench: Bench, cost: Expression, sign: int, conditions: Sequence[Expression]) -> None:
        self._bench, self._cost, self._sign = bench, cost, sign
        self.conditions = [part for condition in conditions for part in _separate(condition.tree)]
        self._names = list(dict.fromkeys(name for tree in (cost.tree, *self.conditions) for name in names_in(tree)))
        self.best = _Best(np.inf, np.inf, {})
        self.met = np.zeros(len(self.conditions), dtype=bool)

    def __call__(self, solved: Solved) -> tuple[HostArray, HostArray]:
        """Each case's cost and shortfall."""
        cost, short = np.full(len(solved.status), np.inf), np.full(len(solved.status), _UNSOLVED)
        if solved.ok.any():
            data = self._bench.data(solved)
            values = data.columns(self._names)
            each = np.array([_shortfall(tree, values) + 0 * data.rows for tree in self.conditions]).reshape(
                -1, len(data.rows)
            )
            cost[data.rows] = self._sign * evaluate(self._cost.tree, values)
            short[data.rows], self.met = each.sum(axis=0), self.met | (each == 0).any(axis=1)
            short[~np.isfinite(cost)] = _UNSOLVED
            k = np.lexsort((cost, short))[0]
            if short[k] < _UNSOLVED and (short[k], cost[k]) < self.best[:2]:
                self.best = _Best(
                    short[k], cost[k], {name: v[k : k + 1].tolist()[0] for name, v in solved.values.items()}
                )
        return cost, short

    def failure(self) -> InputError:
        if not (case := self.best.case):
            return InputError(f"{self._cost.text} has no value in any case that could be solved.")
        values = self._bench.data(Solved({n: np.array([v]) for n, v in case.items()}, np.ones(1))).columns(self._names)
        lines = []
        for tree, met in zip(self.conditions, self.met):
            if short := _shortfall(tree, values).item():
                own = case_line({name: values[name][0] for name in names_in(tree)})
                alone = "other cases meet it, but not with the rest" if met else "no case meets it"
                lines.append(f"\n  {as_text(tree)} fails by {percent(short)}, with {own}; {alone}")
        nearest = case_line({name: case[name] for name in self._bench.study.varied})
        return InputError(
            f"No case meets every condition. The nearest is {nearest}:{''.join(lines)}\nWiden the ranges, or "
            "relax that."
        )


def _evolve(bench: Bench, judge: _Judge, sign: int, seed: int) -> None:
    space, known, history = space_of(bench.study, fill_lists=False), dict[bytes, tuple[float, float]](), list[_Best]()

    def judged(x: HostArray) -> HostArray:
        """(2, trials), for trials (free, trials). A generation is one batch; SciPy then asks again for some of it."""
        cube = np.ascontiguousarray(x.T.reshape(-1, len(space.free)))
        if any(point.tobytes() not in known for point in cube):
            known.update(zip((point.tobytes() for point in cube), zip(*judge(bench.solve(space.values(cube))))))
        return np.array([known[point.tobytes()] for point in cube]).reshape(-1, 2).T

    def stalled(intermediate_result: Any) -> bool:
        history.append(best := judge.best)
        if len(history) % 10 == 1:
            state = f"best {sign * best.cost:.6g}" if not best.shortfall else "no case meets the conditions yet"
            bench.tell(f"generation {len(history)}: {state}, {bench.count:,} cases solved")
        then = history[max(0, len(history) - 1 - _PATIENCE)]
        gained = then.shortfall > best.shortfall * (1 + _GAIN) or then.cost - best.cost > _GAIN * abs(best.cost)
        return len(history) > _PATIENCE and not gained

    differential_evolution(
        lambda x: judged(x)[0],
        [(-_OVERHANG * free, 1 + _OVERHANG * free) for free in space.continuous],
        constraints=NonlinearConstraint(lambda x: judged(x)[1:] if x.ndim > 1 else judged(x)[1], -np.inf, 0),
        popsize=max(12, bench.usual(64) // len(space.free)),
        maxiter=_MOST_GENERATIONS,
        tol=5 * _GAIN,
        recombination=0.9,
        init="sobol",
        updating="deferred",
        vectorized=True,
        polish=False,
        callback=stalled,
        rng=seed,
    )


def optimise(bench: Bench, cost: Expression, sign: int, conditions: Sequence[Expression], seed: int) -> dict[str, Any]:
    """``sign`` is 1 to minimise and -1 to maximise."""
    judge, space = _Judge(bench, cost, sign, conditions), space_of(bench.study, fill_lists=False)
    own, few = own_cases(bench.study), len(bench.study.cases) <= bench.usual(_MOST_LISTED)
    if not space.axes or (few and not space.continuous.any()):
        bench.tell(f"solving all {len(bench.study.cases):,} cases")
        judge(solved := bench.solve(own))
    else:
        judge(solved := bench.solve({name: v[:: -(-len(v) // 32)] for name, v in own.items()}))
        with np.errstate(all="ignore"):
            _evolve(bench, judge, sign, seed)
    if not judge.best.case:
        bench.data(solved)  # says why no case could be solved
    if judge.best.shortfall:
        raise judge.failure()
    return judge.best.case
