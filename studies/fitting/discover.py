"""Search short sums of products of powers of the ratios, for the target and for its reciprocal."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.dimensions import dimension_of
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.parse import Expression
from femsweep.studies.fitting.data import Data
from femsweep.studies.fitting.fit import fit_equation
from femsweep.studies.fitting.optimise import score
from femsweep.studies.fitting.problem import pose
from femsweep.studies.fitting.ratios import Ratios, input_names, make_ratios, product_text
from femsweep.studies.fitting.result import Fit
from femsweep.studies.fitting.search import least_squares
from femsweep.studies.fitting.subsets import best_subsets

MOST_TERMS = 10
_LIBRARY, _SEARCHED_CASES, _FEWEST_CASES = 6000, 800, 8


@dataclass(frozen=True)
class _Form:
    """``complexity`` decides between forms that are about equally good."""

    terms: int
    right: str
    complexity: float


def _term(coefficient: str, parts: tuple[str, str]) -> str:
    return "*".join(filter(None, (coefficient, parts[0]))) + (f"/{parts[1]}" if parts[1] else "")


def _complexity(exponents: HostArray) -> HostArray:
    size: HostArray = (np.abs(exponents) + 1.5 * (exponents % 1 != 0) + 0.5 * (exponents != 0)).sum(axis=-1)
    return size


def _exponents(positive: Sequence[bool], step: float) -> HostArray:
    """The simplest products. A ratio that can be zero or negative takes only whole, positive powers."""
    table = np.zeros((1, 0))
    for any_power in positive:
        powers = np.arange(-3, 3.1, step) if any_power else np.arange(4.0)
        table = np.column_stack([np.repeat(table, len(powers), axis=0), np.tile(powers, len(table))])
        table = table[np.argsort(_complexity(table), kind="stable")[:_LIBRARY]]
    return table


def _sums(ratios: Ratios, y: HostArray, rows: HostArray, most: int) -> Iterator[_Form]:
    x = np.array([ratios.value(ratio)[rows] for ratio in ratios.ratios]).T
    y, positive = (y / ratios.value(ratios.scale))[rows], np.array([(column > 0).all() for column in x.T])
    # Whole powers of the overall trend go into the scale, so that the library is centred on it.
    logs = np.column_stack([np.log(x[:, positive]), np.ones(len(y))])
    trend = np.zeros(len(positive))
    trend[positive] = np.round(np.linalg.lstsq(logs, np.log(np.abs(y)))[0][:-1])
    y = y / (x**trend).prod(axis=1)
    for step, inverted in itertools.product((1, 0.5), (False, True)):
        exponents = _exponents(list(positive), step)
        with np.errstate(all="ignore"):
            columns = np.ones((len(y), len(exponents))) * (y if inverted else 1 / y)[:, None]
            for k in range(len(positive)):
                powers, which = np.unique(exponents[:, k], return_inverse=True)
                columns *= (x[:, k, None] ** powers)[:, which]
            usable = np.isfinite(norms := np.linalg.norm(columns, axis=0)) & (norms > 0)
        exponents = exponents[usable]
        for beam in best_subsets(columns[:, usable], 2 * _complexity(exponents) / len(y), most):
            if len(beam[0]) > 1 or not inverted:
                yield from (_sum_form(ratios, trend, exponents[list(subset)], inverted) for subset in beam[:4])


def _sum_form(ratios: Ratios, trend: HostArray, powers: HostArray, inverted: bool) -> _Form:
    """The sum, with whichever common factor taken out leaves it simplest."""
    sign = -1 if inverted else 1
    common = min([*powers, -sign * trend], key=lambda p: _complexity(powers - p).sum() + _complexity(trend + sign * p))
    powers, outside = powers - common, trend + sign * common
    powers = powers[np.argsort(_complexity(powers), kind="stable")]
    above, below = product_text((ratios.scale, 1), *zip(ratios.ratios, outside))
    total = " + ".join(_term(f"c{k + 1}", product_text(*zip(ratios.ratios, p))) for k, p in enumerate(powers))
    if len(powers) == 1 and not powers.any():
        right = _term("c1", (above, below))
    elif inverted:
        right = f"{above or 1}/({f'{below}*({total})' if below else total})"
    else:
        right = _term("", (f"{above}*({total})", below)) if above else f"({total})/{below}" if below else total
    return _Form(len(powers), right, float(_complexity(powers).sum() + _complexity(outside)) + inverted)


def _power_laws(ratios: Ratios, y: HostArray, rows: HostArray, penalty: float) -> Iterator[_Form]:
    """With every exponent free, and with those fixed that the data cannot tell from a whole number."""
    usable = [ratio for ratio in ratios.ratios if (ratios.value(ratio) > 0).all()]
    logs = np.column_stack([*(np.log(ratios.value(ratio)[rows]) for ratio in usable), np.ones(len(rows))])
    target = np.log(np.abs(y / ratios.value(ratios.scale))[rows])
    inverse = np.linalg.pinv(logs)
    powers = inverse @ target
    spread = np.linalg.norm(inverse, axis=1) * max(np.std(target - logs @ powers), 1e-12)
    for whole in (np.zeros(len(usable), bool), np.abs(powers - powers.round()) <= 3 * spread):
        fixed = [(ratio, power) for ratio, power, is_whole in zip(usable, powers.round(), whole) if is_whole]
        bases = [_term("", product_text((ratio, 1))) for ratio, is_whole in zip(usable, whole) if not is_whole]
        factors = [f"{base if base.isidentifier() else f'({base})'}^c{k + 2}" for k, base in enumerate(bases)]
        right = "*".join([_term("c1", product_text((ratios.scale, 1), *fixed)), *factors])
        yield _Form(1, right, 4 * len(bases) + penalty)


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
    held_out, searched = order[: len(order) // 4], order[len(order) // 4 :][:_SEARCHED_CASES]
    dimension = dimension_of(target.tree, data.dimensions)
    ratios = make_ratios(data, names, dimension)
    forms = [
        *_sums(ratios, posed.target, searched, min(terms, len(searched) // 2)),
        *_power_laws(ratios, posed.target, searched, 0),
    ]
    if ratios.scale and len(names) <= 8:  # in case the names do not mean what they do in our models
        forms += _power_laws(make_ratios(data, names, dimension, by_dimension=False), posed.target, searched, 20)

    best: dict[int, tuple[float, float, _Form]] = {}
    for form in dict.fromkeys(forms):
        problem = pose(data, parse_equation(f"{target.text} = {form.right}"))[1]
        if len(problem.coefficients) < len(searched):
            c = least_squares(problem.only(searched), quick=True).coefficients
            errors, seen = (problem.only(rows).bounded_errors(c) for rows in (held_out, searched))
            # Held-out cases weigh three times as much. Alone, so few could favour a form by luck.
            misfit = np.hypot(score(errors, "rms"), score(seen, "rms"))
            merit = np.log(misfit + 1e-10) + form.complexity * max(0.002, 0.3 / len(held_out))
            if form.terms not in best or merit < best[form.terms][0]:
                best[form.terms] = merit, score(errors, "minimax"), form
    fits = []
    for count, (_, worst, form) in sorted(best.items()):
        fit = fit_equation(data, parse_equation(f"{target.text} = {form.right}"), objective)
        fits.append(replace(fit, terms=count, holdout_max_error=max(worst, fit.holdout_max_error)))
    return fits
