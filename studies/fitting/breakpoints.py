"""Place the breakpoints of a formula such as ``c1*x if x < c2 else c3``.

A coefficient in a condition changes the errors only in jumps, as a case passes from one branch to the other. Slopes
cannot find it, so it is tried in the gaps between the values at which that happens.
"""

import ast
from collections.abc import Callable

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.parse import names_in
from femsweep.studies.expressions.slopes import with_slopes
from femsweep.studies.fitting.problem import Problem

_NEWTON_STEPS = 12
_TRIED = 24  # gaps at a time; of more, the search closes in on the best of so many
_SWEEPS = 4


def switching_values(problem: Problem, c: HostArray, k: int) -> HostArray:
    """Return the sorted values of coefficient ``k`` at which a case changes its branch, with the others held."""
    name, found = problem.coefficients[k], [np.zeros(0)]
    values = {**problem.columns, **dict(zip(problem.coefficients, c))}
    for difference in problem.comparisons:
        if name not in names_in(difference):
            continue
        root = np.full(len(problem), c[k] or 1.0)
        for _ in range(_NEWTON_STEPS):
            gap, slopes = with_slopes(difference, values, {name: root})
            with np.errstate(all="ignore"):
                step = gap / slopes.get(name, 0.0)
                root = root - step
            if not (np.abs(step) > 1e-12 * np.abs(root)).any():
                break
        found.append(root[np.isfinite(root)])
    return np.unique(np.concatenate(found))


def _gaps(problem: Problem, c: HostArray, k: int) -> HostArray:
    """Return the middle of each gap between the switching values, within the coefficient's bounds."""
    low, high = problem.limits[:, k]
    edges = np.unique(np.clip(switching_values(problem, c, k), low, high))
    is_gap = np.diff(edges) > 1e-11 * np.abs(edges[1:])  # and not one value, twice rounded
    return np.asarray((edges[:-1] + edges[1:])[is_gap] / 2)


def placed(problem: Problem, start: HostArray, shares: HostArray) -> HostArray:
    """Return ``start`` with each breakpoint at its share of the way through the gaps, or at the user's start."""
    c = start.astype(float)
    for k, share in zip(problem.breakpoints, shares):
        if problem.coefficients[k] not in problem.start and len(gaps := _gaps(problem, c, k)):
            c[k] = gaps[int(share * len(gaps))]
    return c


def scanned(problem: Problem, start: HostArray, polish: Callable[[Problem, HostArray], HostArray]) -> HostArray:
    """Move one breakpoint at a time to its best gap, until none moves. ``polish`` fits the other coefficients."""

    def misfit(c: HostArray) -> float:
        return float(np.linalg.norm(problem.bounded_errors(c)))

    def best_along(c: HostArray, k: int) -> HostArray:
        gaps, fits = _gaps(problem, c, k), [c]
        while len(gaps):
            tried = np.linspace(0, len(gaps) - 1, min(len(gaps), _TRIED)).round().astype(int)
            own = [polish(problem, np.where(np.arange(len(c)) == k, gap, c)) for gap in gaps[tried]]
            best = int(np.argmin([misfit(fit) for fit in own]))
            fits.insert(0, own[best])  # of equal fits, that in the middle of a gap wins
            if len(tried) == len(gaps):
                break
            gaps = gaps[tried[max(best - 1, 0)] : tried[min(best + 1, _TRIED - 1)] + 1]
        return min(fits, key=misfit)

    c = start
    for _ in range(_SWEEPS if problem.breakpoints else 0):
        before = misfit(c)
        for k in problem.breakpoints:
            c = best_along(c, k)
        if misfit(c) >= (1 - 1e-6) * before:
            break
    return c


def leeway(problem: Problem, c: HostArray, k: int) -> tuple[float, float] | None:
    """Return the values between which a breakpoint parts the cases as it does, or None if it parts none."""
    edges = switching_values(problem, c, k)
    below, above = edges[edges < c[k]], edges[edges >= c[k]]
    return (float(below[-1]), float(above[0])) if len(below) and len(above) else None


def in_steps(problem: Problem) -> set[str]:
    """Return the coefficients inside floor, ceil or round, whose steps are not searched for."""
    calls = (node for node in ast.walk(problem.tree) if isinstance(node, ast.Call))
    steps = (call for call in calls if getattr(call.func, "id", "") in ("floor", "ceil", "round"))
    return {name for call in steps for name in names_in(call) if name in problem.coefficients}
