"""From the least-squares coefficients to the minimax or the one-sided ones."""

import numpy as np
from scipy import optimize

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.fitting.problem import Problem
from femsweep.studies.fitting.search import polished, rms, whitened

# The error may lie between -e * below and e * above.
_SIDES = {"minimax": (1, 1), "never-above": (1, 0), "never-below": (0, 1)}


def score(errors: HostArray, objective: str) -> float:
    return rms(errors) if objective == "rms" else float(np.abs(errors).max())


def on_its_side(errors: HostArray, objective: str, margin: float = 0.0) -> bool:
    return bool({"never-above": errors.max() <= -margin, "never-below": errors.min() >= margin}.get(objective, True))


def refit(problem: Problem, start: HostArray, objective: str, margin: float = 0.0) -> HostArray:
    """The optimum near ``start``. A one-sided formula keeps ``margin`` away from the data."""
    if objective == "rms":
        return polished(problem, start)
    below, above = _SIDES[objective]
    gap = 0 if objective == "minimax" else problem.margin + margin + 1e-12
    c, errors = start, problem.bounded_errors(start)
    steps = whitened(problem.jacobian(start))[0]
    if objective == "minimax" and score(errors, objective) < 1e-12:
        return start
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
    bounded, sides = np.isfinite(problem.limits), np.array([[1], [-1]])
    inward = (sides[..., None] * steps)[bounded]
    reach = np.abs(inward).max(axis=1, initial=1e-300)

    def room(x: HostArray) -> HostArray:
        errors = problem.bounded_errors(c + steps @ x[:-1]) / unit
        inside = (sides * (c + steps @ x[:-1] - problem.limits))[bounded] / reach
        return np.concatenate([above * x[-1] - errors - gap / unit, below * x[-1] + errors - gap / unit, inside])

    def slopes(x: HostArray) -> HostArray:
        j, one = problem.jacobian(c + steps @ x[:-1]) @ steps / unit, np.ones((len(problem), 1))
        return np.block([[-j, above * one], [j, below * one], [inward / reach[:, None], np.zeros((len(inward), 1))]])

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
    best: HostArray = np.clip(c + steps @ found.x[:-1], *problem.limits)
    return best
