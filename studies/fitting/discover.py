"""Find formulas for a target: gather candidates on some of the cases, and judge them on the others."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.dimensions import dimension_of
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.parse import Expression
from femsweep.studies.fitting.data import Data
from femsweep.studies.fitting.fit import fit_equation
from femsweep.studies.fitting.forms import Form, power_laws, sums_and_quotients
from femsweep.studies.fitting.optimise import refit, score
from femsweep.studies.fitting.problem import Guidance, pose
from femsweep.studies.fitting.ratios import Ratios, input_names, make_ratios
from femsweep.studies.fitting.result import Fit
from femsweep.studies.fitting.search import least_squares

MOST_TERMS = 10
_SEARCHED_CASES, _FEWEST_CASES = 800, 8
_FINALISTS = 12


def _spread(ratios: Ratios, rows: HostArray) -> HostArray:
    """Of many cases, half at random and half each furthest from those before: a formula is worst at the edges."""
    if len(rows) <= _SEARCHED_CASES:
        return rows
    rows = rows[:50_000]
    x = np.array([ratios.value(ratio)[rows] for ratio in ratios.ratios])
    x = np.array([*x, *(a / b for a, b in itertools.permutations(x, 2) if (b > 0).all())])
    x = (x - x.min(axis=1, keepdims=True)) / (np.ptp(x, axis=1, keepdims=True) + 1e-300)
    chosen, gap = [0], np.full(len(rows), np.inf)
    for _ in range(_SEARCHED_CASES // 2):
        chosen.append(int((gap := np.minimum(gap, np.abs(x - x[:, chosen[-1], None]).max(axis=0))).argmax()))
    return np.asarray(rows[np.union1d(chosen, np.arange(_SEARCHED_CASES // 2))])


def discover_forms(
    data: Data, target: Expression, terms: int, using: Sequence[str] | None, objective: str
) -> list[Fit]:
    """The best formula for each number of terms, judged with a quarter of the cases that the search never saw."""
    if not (isinstance(terms, int) and 1 <= terms <= MOST_TERMS):
        raise InputError(f"terms must be a whole number from 1 to {MOST_TERMS}, not {terms!r}.")
    names = list(using) if using else input_names(data, target.names)
    data, posed = pose(data.complete(names), parse_equation(f"{target.text} = 1"))
    if len(posed) < _FEWEST_CASES:
        raise InputError(f"A search needs at least {_FEWEST_CASES} cases, and there are {len(posed)}.")
    order = np.random.default_rng(0).permutation(len(posed))
    held_out, rest = order[: len(order) // 4], order[len(order) // 4 :]
    dimension = dimension_of(target.tree, data.dimensions)
    ratios = make_ratios(data, names, dimension)
    searched = _spread(ratios, rest)
    passes = 3 if objective == "rms" else 6  # each weighs the worst cases more
    with np.errstate(all="ignore"):
        forms = list(sums_and_quotients(ratios, posed.target, searched, min(terms, len(searched) // 2), passes))
    forms += power_laws(ratios, posed.target, searched, 0)
    if ratios.scale and len(names) <= 8:  # in case the names do not mean what they do in our models
        forms += power_laws(make_ratios(data, names, dimension, by_dimension=False), posed.target, searched, 20)

    judged = defaultdict(list)
    for form in dict.fromkeys(forms):
        problem = pose(data, parse_equation(f"{target.text} = {form.right}"))[1]
        if len(problem.coefficients) < len(searched):
            c = least_squares(problem.only(searched), quick=True).coefficients
            errors, seen = (problem.only(rows).bounded_errors(c) for rows in (held_out, searched))
            # Held-out cases weigh three times as much. Alone, so few could favour a form by luck.
            misfit = np.hypot(score(errors, "rms"), score(seen, "rms"))
            judged[form.terms].append((_merit(misfit, form, len(held_out)), score(errors, "minimax"), form, problem, c))
    fits = []
    for count, own in sorted(judged.items()):
        own.sort(key=lambda entry: entry[0])
        if len(posed) > _SEARCHED_CASES:  # with so many cases the worst error is no luck, and it is what users judge by
            finals = [
                (e, e[3].bounded_errors(refit(e[3], e[4], "minimax" if objective != "rms" else "rms")))
                for e in own[:_FINALISTS]
            ]
            own = [min(finals, key=lambda final: _merit(score(final[1], "minimax"), final[0][2], len(held_out)))[0]]
        _, worst, form, problem, c = own[0]
        start = Guidance(start=dict(zip(problem.coefficients, c.tolist())))
        fit = fit_equation(data, parse_equation(f"{target.text} = {form.right}"), objective, start)
        fits.append(replace(fit, terms=count, holdout_max_error=max(worst, fit.holdout_max_error)))
    return fits


def _merit(misfit: float, form: Form, held_out: int) -> float:
    return float(np.log(misfit + 1e-10) + form.complexity * max(0.002, 0.3 / held_out))
