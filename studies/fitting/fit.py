"""Fit a formula, round it, and measure how far it can be trusted."""

import ast
import math
from collections.abc import Mapping

import numpy as np

from femsweep.engine.quantities import LENGTH, suggestion
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.dimensions import dimension_problem
from femsweep.studies.expressions.equation import Equation
from femsweep.studies.expressions.render import as_text
from femsweep.studies.fitting.breakpoints import in_steps, leeway
from femsweep.studies.fitting.data import Data
from femsweep.studies.fitting.optimise import on_its_side, refit, score
from femsweep.studies.fitting.poles import pole_warnings
from femsweep.studies.fitting.problem import Guidance, Problem, case_at, pose
from femsweep.studies.fitting.result import Fit, case_line
from femsweep.studies.fitting.search import least_squares, whitened
from femsweep.studies.inputs.numbers import significant
from femsweep.studies.inputs.spec import OBJECTIVES

MOST_COEFFICIENTS = 40
_ROUNDING_COST = 1.01  # rounding may raise the objective by this factor


def fit_equation(data: Data, equation: Equation, objective: str, guidance: Guidance | None = None) -> Fit:
    if objective not in OBJECTIVES:
        raise InputError(f"There is no objective {objective!r}. {suggestion(str(objective), OBJECTIVES)}")
    data, problem = pose(data, equation, guidance)
    names = equation.coefficients
    if len(names) > min(len(problem), MOST_COEFFICIENTS):
        raise InputError(
            f"The formula has {len(names)} coefficients and there are {len(problem)} cases. "
            f"It may have as many as the cases, up to {MOST_COEFFICIENTS}."
        )
    exact, confirmed = least_squares(problem) if names else (np.zeros(0), True)
    c, unit = exact, problem.scale or 1.0
    if not (good := np.isfinite(problem.errors(c))).all():
        raise InputError(
            f"The formula has no finite value at {case_line(case_at(problem.columns, good.argmin()))}. "
            "Change it, or leave such cases out with a where condition."
        )
    doubt = _doubt(problem, c, confirmed)
    if names:
        exact = refit(problem, exact, objective)
        c = _rounded(problem, exact, objective)
    errors = problem.errors(c)
    uncertainty, notes = _uncertainty(problem, exact) if names else ({}, [])
    account = data.account_of(equation.variables)
    notes = [*account.warnings, *pole_warnings(problem, c), *notes, *doubt]
    if not on_its_side(errors, objective):
        notes.append(f"No coefficients were found that make this formula {objective}. Give it a free factor.")
    if problem_found := dimension_problem(equation, data.dimensions):
        notes.append(problem_found)
    if math.isnan(holdout := _holdout_error(problem, exact, objective) if names else score(errors, "minimax")):
        notes.append("There are no more distinct cases than coefficients, so the errors say nothing about other cases.")
    first = np.arange(min(len(problem), 5000))
    shown = {
        **data.columns(n for n in data.inputs or () if len(set(data.only(first).column(n).tolist())) > 1),
        **problem.columns,
    }
    return Fit(
        formula=str(equation),
        objective=objective,
        coefficients=dict(zip(names, c.tolist())),
        uncertainty=uncertainty,
        max_error=unit * score(errors, "minimax"),
        rms_error=unit * score(errors, "rms"),
        holdout_max_error=unit * holdout,
        error_range=(unit * float(errors.min()), unit * float(errors.max())),
        worst_case=case_at(shown, int(np.abs(errors).argmax())),
        ranges=_ranges(equation, shown, data),
        cases=len(problem),
        warnings=notes,
        account=[*account.notes, *(_fit_notes(problem, c) if names else ())],
        error="relative" if problem.scale is None else "absolute",
    )


def _fit_notes(problem: Problem, c: HostArray) -> list[str]:
    """Say how many cases repeat others, and how far the cases leave each breakpoint open."""
    notes = []
    if repeats := len(problem) - len(problem.distinct(with_target=True)[0]):
        notes.append(
            f"{repeats:,} of {len(problem):,} cases repeat another in all that the formula uses. They count in the "
            "rms, and are held out together."
        )
    for k in problem.switches:
        if gap := leeway(problem, c, k):
            notes.append(f"Any {problem.coefficients[k]} between {gap[0]:.6g} and {gap[1]:.6g} fits as well.")
    return notes


def _doubt(problem: Problem, c: HostArray, confirmed: bool) -> list[str]:
    """A search cannot prove that it found the least error. It is doubted if it found it once, or explains little."""
    notes = []
    if (
        problem.scale is None
        and problem.target.min() < 0 < problem.target.max()
        and score(problem.errors(c), "minimax") > 0.2
    ):
        notes.append(
            "The data crosses zero, where relative errors are large. Consider the absolute error: --error absolute."
        )
    if problem.is_linear:
        return notes
    misfit = problem.errors(c) * (problem.scale or np.abs(problem.target))
    if not confirmed or score(misfit, "rms") > 0.5 * np.std(problem.target) + 1e-9 * np.abs(problem.target).max():
        notes.append(
            "The fit may have missed its minimum, or the formula does not suit the data. "
            "Give a start or bounds for the coefficients that are not plain factors."
        )
    return notes


def _rounded(problem: Problem, exact: HostArray, objective: str) -> HostArray:
    """The fewest digits that cost next to nothing, and that keep a one-sided formula on its side."""
    allowed = {o: _ROUNDING_COST * score(problem.errors(exact), o) + 1e-9 for o in (objective, "minimax")}
    jacobian = np.abs(problem.jacobian(exact))
    for digits in range(3, 15):
        c = significant(exact, digits)
        # The most that rounding can move the formula; if that is little, a refit can keep clear by as much.
        reach = float((jacobian @ (0.51 * 10.0 ** (np.floor(np.log10(np.abs(exact) + 1e-300)) + 1 - digits))).max())
        if not on_its_side(problem.errors(c), objective, 0.9 * problem.margin) and reach < 0.1 * allowed[objective]:
            c = significant(refit(problem, exact, objective, margin=reach), digits)
        errors = problem.errors(c)
        within = (c == np.clip(c, *problem.limits)).all()
        if (
            within
            and on_its_side(errors, objective, 0.9 * problem.margin)
            and all(score(errors, o) <= limit for o, limit in allowed.items())
        ):
            return c
    return exact


def _holdout_error(problem: Problem, c: HostArray, objective: str) -> float:
    """Cross-validation: every case is predicted once, by a refit that has not seen it, nor one with its variables."""
    firsts, groups = problem.distinct(with_target=False)
    if len(firsts) <= len(c):  # all that can be held out is another measurement at the same place
        firsts, groups = problem.distinct(with_target=True)
    if len(firsts) <= len(c):
        return math.nan
    folds = len(firsts) if len(firsts) <= max(20, 3 * len(c)) else 5
    fold = (np.random.default_rng(0).permutation(len(firsts)) % folds)[groups]
    refits = (refit(problem.only(fold != k), c, objective) for k in range(folds))
    return max(score(problem.only(fold == k).bounded_errors(own), "minimax") for k, own in enumerate(refits))


def _uncertainty(problem: Problem, c: HostArray) -> tuple[dict[str, float], list[str]]:
    """Standard errors, as if the misfit were random scatter, and warnings of what the data cannot tell."""
    firsts = problem.distinct(with_target=True)[0]
    problem = problem.only(firsts) if len(firsts) >= len(c) else problem  # a repeated case adds no certainty
    names, errors = np.array(problem.coefficients), problem.errors(c)
    steps, idle = whitened(problem.jacobian(c), 1e-12)
    spare = len(problem) - steps.shape[1]
    spread = np.linalg.norm(steps, axis=1) * math.sqrt((errors**2).mean() / spare) if spare else np.full(len(c), np.nan)
    tied = np.asarray((np.abs(idle) > 1e-3).any(axis=0))
    vague = ~tied & (spread > np.abs(c)) & (score(errors, "rms") > 1e-9)
    notes = []
    for k in problem.switches:
        if gap := leeway(problem, c, k):
            tied[k], spread[k] = False, (gap[1] - gap[0]) / math.sqrt(12)  # of a value anywhere in the gap
    if (stepped := tied & np.isin(names, list(in_steps(problem)))).any():
        notes.append(
            f"The fit cannot search for {', '.join(names[stepped])} inside floor, ceil or round. Give its value, or "
            "write the step as a condition: a if x < c1 else b."
        )
        tied, spread = tied & ~stepped, np.where(stepped, np.inf, spread)
    if tied.sum() > 1:
        notes.append(
            f"The data cannot separate {', '.join(names[tied])}: other values fit as well. Drop a term, or vary more."
        )
    elif tied.any():
        notes.append(f"The data cannot determine {names[tied][0]}, which has no effect in any case. Drop its term.")
    if vague.any():
        notes.append(f"The data cannot separate {', '.join(names[vague])} from zero or from the other terms.")
    return dict(zip(problem.coefficients, np.where(tied, np.inf, spread).tolist())), notes


def _ranges(equation: Equation, columns: Mapping[str, HostArray], data: Data) -> dict[str, tuple[float, float]]:
    """Of the variables, and of each length over the first: results depend on those ratios, not on the size."""
    results = set(equation.left.names) - set(equation.right.names) - set(data.inputs or ())
    numbers = {name: values for name, values in columns.items() if values.dtype != object and name not in results}
    lengths = [name for name in numbers if data.dimensions.get(name) == LENGTH and name in equation.variables]
    pairs = [(name, lengths[0]) for name in lengths[1:]]
    for node in ast.walk(equation.right.tree):
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Div):
            above = (
                node.left.right
                if isinstance(node.left, ast.BinOp) and isinstance(node.left.op, ast.Mult)
                else node.left
            )
            pairs.append((as_text(above), as_text(node.right)))
    for a, b in pairs:
        if a in lengths and b in lengths and f"{b}/{a}" not in numbers and numbers[b].all():
            numbers[f"{a}/{b}"] = numbers[a] / numbers[b]
    return {name: (float(values.min()), float(values.max())) for name, values in numbers.items()}
