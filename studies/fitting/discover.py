"""Find formulas for a target: gather candidates on some of the cases, and judge them on the others."""

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femsweep.engine.columns import distinct
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.dimensions import dimension_of
from femsweep.studies.expressions.equation import Equation, parse_equation
from femsweep.studies.expressions.parse import Expression
from femsweep.studies.fitting.data import Data, known_dimensions
from femsweep.studies.fitting.fit import fit_equation
from femsweep.studies.fitting.forms import Form, power_laws, sums_and_quotients
from femsweep.studies.fitting.optimise import on_its_side, refit, score
from femsweep.studies.fitting.problem import Guidance, Problem, pose
from femsweep.studies.fitting.ratios import Ratios, make_ratios
from femsweep.studies.fitting.result import Fit
from femsweep.studies.fitting.search import least_squares
from femsweep.studies.fitting.variables import MOST_RATIOS, choose_variables, first_choice

MOST_TERMS = 10
_SEARCHED_CASES, _FEWEST_CASES = 800, 8
_FINALISTS = 12
_EXACT = 1e-8  # a formula with this worst error cannot be bettered
_TABLE_DIGITS = 1e-4  # below this worst error, a longer formula must halve it
_SAMPLE = 20_000  # cases; of more, the others only measure the formulas
_EXCHANGED, _MOST_EXCHANGES = 200, 8  # the worst of those others join a refit for the worst error


class _Candidate(NamedTuple):
    merit: float
    worst_held_out: float
    form: Form
    coefficients: HostArray


def _spread(ratios: Ratios, rows: HostArray) -> HostArray:
    """Of many cases, half at random and half each furthest from those before: a formula is worst at the edges."""
    if len(rows) <= _SEARCHED_CASES:
        return rows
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
    names = list(using) if using else first_choice(data, target.names)
    whole = data.in_memory([*target.names, *names]).complete([*target.names, *names])
    if len(whole.rows) < _FEWEST_CASES:
        raise InputError(f"A search needs at least {_FEWEST_CASES} cases, and there are {len(whole.rows)}.")
    sample = np.sort(np.random.default_rng(0).permutation(len(whole.rows))[:_SAMPLE])
    y = pose(whole, parse_equation(f"{target.text} = 1"))[1].target[sample]
    if not using:
        chosen, account = choose_variables(whole.only(sample), target.names, y)
        whole, names = whole.in_memory(set(chosen) - set(names)).noting(account), chosen
    fits = _search(whole.only(sample), target, y, terms, names, objective)
    if len(sample) < len(whole.rows):
        fits = [_on_all_cases(fit, whole, sample) for fit in fits]
    return _without_round_off(fits)


def _without_round_off(fits: list[Fit]) -> list[Fit]:
    """Leave out the formulas whose further terms only fit round-off: the computer's, or that of a table's digits."""
    kept = fits[:1]
    for fit in fits[1:]:
        error = kept[-1].max_error
        if error > _TABLE_DIGITS or (error > _EXACT and fit.max_error < error / 2):
            kept.append(fit)
    return kept


def _on_all_cases(fit: Fit, data: Data, fitted: HostArray) -> Fit:
    """Measure on all the cases a formula that was fitted to the rows ``fitted``.

    For an objective other than rms, the worst cases join those until the fit holds for all.
    """
    equation = parse_equation(fit.formula)
    held_out = fit.holdout_max_error
    for _ in range(0 if fit.objective == "rms" else _MOST_EXCHANGES):
        errors = _errors(fit, data, equation)
        if on_its_side(errors, fit.objective) and score(errors, "minimax") <= 1.01 * fit.max_error + 1e-12:
            break
        order = np.argsort(errors)
        fitted = np.union1d(fitted, [*order[:_EXCHANGED], *order[-_EXCHANGED:]])
        refitted = fit_equation(data.only(fitted), equation, fit.objective, Guidance(start=fit.coefficients))
        fit = replace(refitted, terms=fit.terms)
    measured = fit_equation(data, parse_equation(f"{equation.left.text} = {fit.expression}"), "rms")
    notes = measured.warnings + [note for note in fit.warnings if note.startswith("The data cannot")]
    if not on_its_side(np.array(measured.error_range), fit.objective):
        notes.append(f"No coefficients were found that make this formula {fit.objective} in all the cases.")
    return replace(
        measured,
        formula=fit.formula,
        objective=fit.objective,
        coefficients=fit.coefficients,
        uncertainty=fit.uncertainty,
        terms=fit.terms,
        holdout_max_error=max(held_out, measured.max_error),
        warnings=notes,
        account=[*measured.account, f"Searched on {_SAMPLE:,} cases, and measured on all {measured.cases:,}."],
    )


def _errors(fit: Fit, data: Data, equation: Equation) -> HostArray:
    return pose(data, equation)[1].bounded_errors(np.array(list(fit.coefficients.values())))


def _search(data: Data, target: Expression, y: HostArray, terms: int, names: list[str], objective: str) -> list[Fit]:
    """Return the best formula for each number of terms, for a target with the values y."""

    def problem_of(form: Form) -> Problem:
        return pose(data, parse_equation(f"{target.text} = {form.right}"))[1]

    # Cases that repeat each other stay on one side, or the held-out ones would have been seen.
    numbers = (values for values in data.columns(names).values() if values.dtype != object)
    firsts, groups = distinct(numbers, len(y))
    if len(firsts) < _FEWEST_CASES:
        firsts = groups = np.arange(len(y))
    place = np.argsort(np.random.default_rng(0).permutation(len(firsts)))[groups]
    held_out, rest = np.split(np.argsort(place, kind="stable"), [np.count_nonzero(place < len(firsts) // 4)])
    is_ours = all(name in known_dimensions() for name in target.names)
    ratios = make_ratios(data, names, y, dimension_of(target.tree, data.dimensions), is_ours)
    searched = _spread(ratios, rest)
    passes = 3 if objective == "rms" else 6  # each weighs the worst cases more
    with np.errstate(all="ignore"):
        forms = list(sums_and_quotients(ratios, y, searched, min(terms, len(searched) // 2), passes))
    forms += power_laws(ratios, y, searched, 0)
    if ratios.scale and len(names) <= MOST_RATIOS:  # in case the names do not mean what they do in our models
        forms += power_laws(make_ratios(data, names, y, None, is_ours), y, searched, 20)

    judged = defaultdict(list)
    for form in dict.fromkeys(forms):
        problem = problem_of(form)
        if len(problem.coefficients) < len(searched):
            c = least_squares(problem.only(searched), quick=True).coefficients
            errors, seen = (problem.only(rows).bounded_errors(c) for rows in (held_out, searched))
            # Held-out cases weigh three times as much. Alone, so few could favour a form by luck.
            misfit = np.hypot(score(errors, "rms"), score(seen, "rms"))
            merit = _merit(misfit, form, len(held_out))
            judged[form.terms].append(_Candidate(merit, score(errors, "minimax"), form, c))

    def final_merit(candidate: _Candidate) -> float:
        problem = problem_of(candidate.form)
        c = refit(problem, candidate.coefficients, "rms" if objective == "rms" else "minimax")
        return _merit(score(problem.bounded_errors(c), "minimax"), candidate.form, len(held_out))

    fits = []
    for count, own in sorted(judged.items()):
        own.sort(key=lambda candidate: candidate.merit)
        # With so many cases the worst error is no luck, and it is what users judge by.
        best = min(own[:_FINALISTS], key=final_merit) if len(y) > _SEARCHED_CASES else own[0]
        equation = parse_equation(f"{target.text} = {best.form.right}")
        start = Guidance(start=dict(zip(equation.coefficients, best.coefficients.tolist())))
        fit = fit_equation(data, equation, objective, start)
        fits.append(replace(fit, terms=count, holdout_max_error=max(best.worst_held_out, fit.holdout_max_error)))
    return fits


def _merit(misfit: float, form: Form, held_out: int) -> float:
    return float(np.log(misfit + 1e-10) + form.complexity * max(0.002, 0.3 / held_out))
