"""Find the coefficients: least squares from several starts, then minimax or one-sided from there."""

import ast
from dataclasses import replace

import numpy as np
from scipy import optimize

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.fitting.problem import Problem

_TRIED, _POLISHED, _SAMPLE = 200, 8, 400
# The error may lie between -e * below and e * above.
_SIDES = {"minimax": (1, 1), "never-above": (1, 0), "never-below": (0, 1)}
SEPARABLE = 1e-7  # directions in which the errors change less than this, relatively, are left alone


def score(errors: HostArray, objective: str) -> float:
    return float(np.sqrt(np.mean(errors**2)) if objective == "rms" else np.abs(errors).max())


def on_its_side(errors: HostArray, objective: str) -> bool:
    return bool({"never-above": errors.max() <= 0, "never-below": errors.min() >= 0}.get(objective, True))


def whitened(jacobian: HostArray) -> tuple[HostArray, HostArray]:
    """Steps of the coefficients that each change the errors by 1 rms, orthogonally; and the idle directions."""
    norms = np.linalg.norm(jacobian, axis=0)
    norms[norms == 0] = 1
    _, sizes, directions = np.linalg.svd(jacobian / norms, full_matrices=False)
    kept = sizes > SEPARABLE
    return (directions[kept] / sizes[kept, None] / norms).T * np.sqrt(len(jacobian)), directions[~kept]


def _with_best_linear(problem: Problem, start: HostArray) -> HostArray:
    c = start.astype(float)
    if problem.linear:
        c[problem.linear] = 0
        jacobian = problem.jacobian(c, problem.linear)
        steps, _ = whitened(jacobian)
        c[problem.linear] = -steps @ ((jacobian @ steps).T @ problem.bounded_errors(c)) / len(problem)
    return c


def _starts(problem: Problem, count: int) -> list[HostArray]:
    rng, k = np.random.default_rng(0), len(problem.coefficients)
    spreads = np.linspace(0.3, 4, count)[:, None] ** 1.3
    random = rng.choice([1, -1], (count, k), p=[0.7, 0.3]) * 10 ** (spreads * rng.uniform(-1, 0.6, (count, k)))
    starts = [_with_best_linear(problem, c) for c in (*(np.full(k, v) for v in (1, 0.5, 0.1, -0.5, 2, 0.01)), *random)]
    if isinstance(problem.tree, ast.BinOp) and isinstance(problem.tree.op, ast.Div):  # often linear upside down
        flipped = replace(
            problem, tree=ast.BinOp(problem.tree.right, ast.Div(), problem.tree.left), target=1 / problem.target
        )
        starts += [_with_best_linear(flipped, np.full(k, v)) for v in (1, 0.1)]
    return starts


def _polished(problem: Problem, start: HostArray) -> HostArray:
    if problem.is_linear:
        return _with_best_linear(problem, start)
    with np.errstate(all="ignore"):
        found = optimize.least_squares(
            problem.bounded_errors,
            start,
            problem.jacobian,
            method="lm",
            x_scale="jac",
            xtol=1e-12,
            ftol=1e-12,
            max_nfev=300,
        )
    c: HostArray = found.x
    return c


def least_squares(problem: Problem, quick: bool = False) -> HostArray:
    """``quick`` tries only the plain starts, which is enough for a power law or the reciprocal of a sum."""
    if problem.is_linear:
        return _polished(problem, np.zeros(len(problem.coefficients)))
    sample = problem.only(np.random.default_rng(0).permutation(len(problem))[:_SAMPLE])
    starts = _starts(sample, 0 if quick else _TRIED)
    ranked = sorted(starts, key=lambda c: score(sample.bounded_errors(c), "rms"))
    # The plain starts come first, so that among equal fits the one with modest coefficients wins.
    chosen = ranked[:2] if quick else [*starts[:3], *ranked[:_POLISHED], *ranked[_POLISHED:100:12]]
    tried = [_polished(sample, c) for c in chosen]
    scores = [score(problem.bounded_errors(c), "rms") for c in tried]
    return _polished(problem, next(c for c, s in zip(tried, scores) if s <= min(scores) * (1 + 1e-6) + 1e-14))


def refit(problem: Problem, start: HostArray, objective: str, margin: float = 0.0) -> HostArray:
    """The optimum near ``start``. A one-sided formula keeps ``margin`` away from the data."""
    if objective == "rms":
        return _polished(problem, start)
    below, above = _SIDES[objective]
    gap = 0 if objective == "minimax" else margin + 1e-12
    c, errors = start, problem.bounded_errors(start)
    steps = whitened(problem.jacobian(start))[0]
    unit = max(score(errors, "minimax"), gap, 1e-13)
    # Only the worst cases matter, so solve for a few and add those that then turn out worse.
    active = np.random.default_rng(0).permutation(len(problem))[:60]
    for _ in range(30):
        order = np.argsort(errors)
        active = np.unique(np.concatenate([active, order[:20], order[-20:]]))
        c = _within_bounds(problem.only(active), c, steps * unit, unit, below, above, gap, objective)
        errors = problem.bounded_errors(c)
        slack = 1e-7 * unit
        if errors.max() <= errors[active].max() + slack and errors.min() >= errors[active].min() - slack:
            break
    worse = objective == "minimax" and score(errors, objective) > score(problem.bounded_errors(start), objective)
    return start if worse else c


def _within_bounds(
    problem: Problem, c: HostArray, steps: HostArray, unit: float, below: int, above: int, gap: float, objective: str
) -> HostArray:
    """Minimise e over x = (z, e), with the coefficients c + steps z and the errors in multiples of ``unit``."""

    def room(x: HostArray) -> HostArray:
        errors = problem.bounded_errors(c + steps @ x[:-1]) / unit
        return np.concatenate([above * x[-1] - errors - gap / unit, below * x[-1] + errors - gap / unit])

    def slopes(x: HostArray) -> HostArray:
        j, one = problem.jacobian(c + steps @ x[:-1]) @ steps / unit, np.ones((len(problem), 1))
        return np.block([[-j, above * one], [j, below * one]])

    cost = np.eye(steps.shape[1] + 1)[-1]
    if problem.is_linear:
        found = optimize.linprog(cost, -slopes(0 * cost), room(0 * cost), bounds=(None, None))
        if found.x is None:
            raise InputError(f"No coefficients make this formula {objective}. Give it a free factor or term.")
    else:
        limits = {"type": "ineq", "fun": room, "jac": slopes}
        options = {"maxiter": 200, "ftol": 1e-10}
        found = optimize.minimize(
            lambda x: x[-1], 2 * cost, jac=lambda x: cost, constraints=limits, method="SLSQP", options=options
        )
    best: HostArray = c + steps @ found.x[:-1]
    return best
