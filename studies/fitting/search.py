"""Least squares by variable projection: the linear coefficients are solved exactly, and the others searched for."""

import ast
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from femsweep.kernels.backend import HostArray
from femsweep.studies.fitting.breakpoints import placed, scanned
from femsweep.studies.fitting.problem import Problem
from femsweep.studies.fitting.starts import drawn_start

_TRIED, _POLISHED, _ROUNDS, _SAMPLE = 120, 10, 4, 400
_MOST_STEPS = 100
_SCANNED = 4  # of the best fits, whose breakpoints are tried in every gap
_EXACT, _CLOSE = 1e-9, 0.3
# Directions in which the errors change less than this, relatively, are left alone. Those down to round-off are used
# only if they halve the error: powers of a variable far from zero need them, and terms that are really tied do not.
SEPARABLE, ROUND_OFF = 1e-11, 3e-15


class Minimum(NamedTuple):
    """``confirmed`` says that the fit is exact, or that separate starts led to it."""

    coefficients: HostArray
    confirmed: bool


def rms(errors: HostArray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def _decomposed(jacobian: HostArray) -> tuple[HostArray, HostArray, HostArray, HostArray]:
    """The scale of each column, and the singular value decomposition of the scaled columns."""
    norms = np.abs(jacobian).max(axis=0)
    norms[norms < 1e-300] = 1
    norms *= np.maximum(np.linalg.norm(jacobian / norms, axis=0), 1)
    left, sizes, right = np.linalg.svd(jacobian / norms, full_matrices=False)
    return norms, left, sizes, right


def whitened(jacobian: HostArray, least: float = SEPARABLE) -> tuple[HostArray, HostArray]:
    """Steps of the coefficients that each change the errors by 1 rms, orthogonally; and the idle directions."""
    norms, _, sizes, directions = _decomposed(jacobian)
    kept = sizes > least
    return (directions[kept] / sizes[kept, None] / norms).T * np.sqrt(len(jacobian)), directions[~kept]


def with_best_linear(problem: Problem, start: HostArray) -> tuple[HostArray, HostArray]:
    """The coefficients, and an orthonormal basis of the changes in the errors that the linear ones can make."""
    c = start.astype(float)
    if not problem.linear:
        return c, np.zeros((len(problem), 0))
    c[problem.linear] = 0
    errors, jacobian = problem.linearised(c, problem.linear)
    norms, left, sizes, right = _decomposed(jacobian)
    shares, kept = left.T @ errors, sizes > SEPARABLE
    if rms(errors - left @ (shares * (sizes > ROUND_OFF))) < 0.5 * rms(errors - left @ (shares * kept)) - 1e-12:
        kept = sizes > ROUND_OFF
    with np.errstate(all="ignore"):
        c[problem.linear] = np.nan_to_num(-(shares[kept] / sizes[kept]) @ right[kept] / norms)
    return c, left[:, kept]


def polished(problem: Problem, start: HostArray) -> HostArray:
    """Return the nearest minimum. A coefficient that only chooses a branch stays as it is."""
    others = [k for k in range(len(start)) if k not in (*problem.linear, *problem.switches)]
    start = np.clip(start, *problem.limits)
    if not others:
        return with_best_linear(problem, start)[0]
    found: dict[bytes, tuple[HostArray, HostArray, HostArray]] = {}

    def at(values: HostArray) -> tuple[HostArray, HostArray, HostArray]:
        if values.tobytes() not in found:
            c = start.copy()
            c[others] = values
            c, basis = with_best_linear(problem, c)
            errors, jacobian = problem.linearised(c, others)
            found.clear()
            found[values.tobytes()] = c, errors, jacobian - basis @ (basis.T @ jacobian)  # Kaufman's approximation
        return found[values.tobytes()]

    # The unknowns are steps from the start that each change the errors about as much as these are large.
    origin, (_, errors, jacobian) = start[others], at(start[others])
    size = max(rms(errors), 1e-12)
    with np.errstate(all="ignore"):
        unit = np.minimum(size / np.abs(jacobian).max(axis=0), np.where(origin == 0, 1, np.abs(origin)))
        low, high = ((limit[others] - origin) / unit for limit in problem.limits)
        steps = optimize.least_squares(
            lambda u: at(origin + unit * (u - 1))[1] / size,
            np.ones(len(others)),
            lambda u: at(origin + unit * (u - 1))[2] * (unit / size),
            (low + 1, high + 1),
            "trf" if problem.bounds else "lm",
            ftol=1e-12,
            xtol=1e-12,
            gtol=1e-14,
            x_scale=1.0,
            max_nfev=_MOST_STEPS,
        ).x
    return np.asarray(np.clip(at(origin + unit * (steps - 1))[0], *problem.limits))


def _plain_starts(problem: Problem) -> list[HostArray]:
    starts = [np.full(len(problem.coefficients), value) for value in (1, 0.5, 0.1, -0.5, 2, 0.01)]
    if isinstance(problem.tree, ast.BinOp) and isinstance(problem.tree.op, ast.Div) and problem.target.all():
        tree = ast.BinOp(problem.tree.right, ast.Div(), problem.tree.left)  # often linear upside down
        flipped = replace(problem, tree=tree, target=1 / problem.target, scale=None)
        starts += [with_best_linear(flipped, start)[0] for start in (starts[0], starts[2])]
    starts = [np.array([problem.start.get(name, v) for name, v in zip(problem.coefficients, c)]) for c in starts]
    evenly = np.linspace(0, 1, len(problem.breakpoints) + 2)[1:-1]
    return [placed(problem, start, evenly) for start in starts]


def _random_start(problem: Problem, rng: np.random.Generator) -> HostArray:
    return placed(problem, drawn_start(problem, rng), rng.random(len(problem.breakpoints)))


def _ranked(problem: Problem, starts: list[HostArray]) -> list[HostArray]:
    within = (np.clip(start, *problem.limits) for start in starts)
    return sorted(within, key=lambda c: rms(problem.bounded_errors(with_best_linear(problem, c)[0])))


def least_squares(problem: Problem, quick: bool = False) -> Minimum:
    """``quick`` tries only the plain starts, which is enough for a power law or the reciprocal of a sum.

    If every coefficient that must be searched for has a start, the minimum nearest to that is the answer, but for
    the breakpoints, which are tried throughout their bounds.
    """
    searched = {name for k, name in enumerate(problem.coefficients) if k not in problem.linear}
    if searched <= set(problem.start):
        return Minimum(scanned(problem, polished(problem, _plain_starts(problem)[0]), polished), True)
    if problem.is_reciprocal:
        start = _plain_starts(problem)[-1]
        if quick or np.abs(problem.bounded_errors(start)).max() < _CLOSE:
            return Minimum(polished(problem, start), True)
    rng = np.random.default_rng(0)
    sample = problem.only(rng.permutation(len(problem))[:_SAMPLE])
    # Where the data nears zero, relative errors hide the way to the minimum; absolute ones do not.
    smooth = replace(sample, scale=float(np.abs(sample.target).max())) if sample.scale is None else sample
    # The plain starts come first, so that among equal fits the one with modest coefficients wins.
    plain = _plain_starts(sample)
    tried = [polished(sample, c) for c in (_ranked(sample, plain)[:2] if quick else plain[:3] + plain[6:])]
    scores = [rms(problem.bounded_errors(c)) for c in tried]

    def best() -> list[HostArray]:
        return [c for c, score in zip(tried, scores) if score <= min(scores) * (1 + 1e-6) + 1e-14]

    for round_ in range(0 if quick else _ROUNDS):
        guide = smooth if round_ % 2 == 0 else sample
        ranked = _ranked(guide, [_random_start(sample, rng) for _ in range(_TRIED)])
        for start in (*ranked[:_POLISHED], *ranked[_POLISHED : _TRIED // 2 : _POLISHED]):
            if min(scores) < _EXACT:
                break
            tried.append(polished(sample, start if guide is sample else polished(guide, start)))
            scores.append(rms(problem.bounded_errors(tried[-1])))
        if min(scores) < _EXACT or (round_ and len(best()) > 2):
            break
    for k in np.argsort(scores)[: _SCANNED if problem.breakpoints else 0]:
        tried.append(scanned(sample, tried[k], polished))
        scores.append(rms(problem.bounded_errors(tried[-1])))
    near = sum(score <= 1.02 * min(scores) for score in scores)
    found = scanned(problem, polished(problem, best()[0]), polished)
    return Minimum(found, min(scores) < 1e-6 or near > 1)
