"""Find where a fitted formula grows without bound between its cases.

A formula can pass close to every case and have a pole between two of them. So each denominator is followed along
straight lines from case to case, to where it is nearest to zero, and the whole formula is evaluated there. That lets
pass a zero which the numerator cancels, or which lies in a branch that is not taken.
"""

import ast
from collections.abc import Iterator, Mapping

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import children, names_in
from femsweep.studies.fitting.problem import Problem
from femsweep.studies.fitting.result import case_line

_LINES = 200  # for each variable of a denominator
_POINTS = 17  # on a line, or on the part of it that is left
_ZOOMS = 9
_SPIKE = 10  # times the largest value in the data
_MOST_LISTED = 3


def _factors(node: ast.expr) -> Iterator[ast.expr]:
    """Yield the parts of an expression of which one is zero wherever it is."""
    match node:
        case ast.BinOp(op=ast.Mult()):
            yield from _factors(node.left)
            yield from _factors(node.right)
        case ast.BinOp(op=ast.Div() | ast.Pow()):
            yield from _factors(node.left)
        case ast.UnaryOp(operand=inner) | ast.Call(func=ast.Name(id="abs" | "sqrt"), args=[inner]):
            yield from _factors(inner)
        case _:
            yield node


def _denominators(node: ast.expr, values: Mapping[str, HostArray]) -> Iterator[ast.expr]:
    """Yield every expression at whose zero a part of ``node`` has a pole."""
    match node:
        case ast.BinOp(op=ast.Div()):
            yield from _factors(node.right)
        case ast.BinOp(op=ast.Pow()) if np.any(evaluate(node.right, values) < 0):
            yield from _factors(node.left)
        case ast.Call(func=ast.Name(id="tan"), args=arguments):
            yield ast.Call(ast.Name("cos"), arguments, [])
    for child in children(node):
        yield from _denominators(child, values)


def _lines(denominator: HostArray, variables: list[HostArray]) -> tuple[HostArray, HostArray]:
    """Return the cases at which the lines start and end.

    Lines join the cases in the order of each variable, and so cover its range. One more joins the cases with the
    least and the greatest denominator, and so crosses zero if any line can.
    """
    starts, ends = [np.array([denominator.argmin()])], [np.array([denominator.argmax()])]
    for values in variables:
        order = np.unique(values, return_index=True)[1]
        order = order[np.linspace(0, len(order) - 1, min(len(order), _LINES + 1)).round().astype(int)]
        starts.append(order[:-1])
        ends.append(order[1:])
    return np.concatenate(starts), np.concatenate(ends)


def _nearest_to_zero(
    denominator: ast.expr, problem: Problem, coefficients: Mapping[str, HostArray], lines: tuple[HostArray, HostArray]
) -> dict[str, HostArray]:
    """Return the variables (lines, 1) at the point of each line where the denominator is zero, or is least."""

    def along(shares: HostArray) -> dict[str, HostArray]:
        ends = {name: (v[lines[0], None], v[lines[1], None]) for name, v in problem.columns.items()}
        return {name: a if a.dtype == object else a + shares * (b - a) for name, (a, b) in ends.items()}

    each = np.arange(len(lines[0]))
    low, high = np.zeros(len(each)), np.ones(len(each))
    for _ in range(_ZOOMS):
        shares = np.linspace(low, high, _POINTS, axis=1)
        values = np.broadcast_to(evaluate(denominator, {**along(shares), **coefficients}), shares.shape)
        crossings = np.sign(values[:, :-1]) * np.sign(values[:, 1:]) < 0
        least = np.nan_to_num(np.abs(values), nan=np.inf).argmin(axis=1)
        crosses, first = crossings.any(axis=1), crossings.argmax(axis=1)
        low = shares[each, np.where(crosses, first, np.maximum(least - 1, 0))]
        high = shares[each, np.where(crosses, first + 1, np.minimum(least + 1, _POINTS - 1))]
    return along((low + high)[:, None] / 2)


def pole_warnings(problem: Problem, c: HostArray) -> list[str]:
    """Return a warning that gives the places of the formula's poles among the cases, if it has any."""
    coefficients = dict(zip(problem.coefficients, c))
    values = {**problem.columns, **coefficients}
    places: dict[str, None] = {}
    for denominator in {ast.dump(node): node for node in _denominators(problem.tree, values)}.values():
        variables = [name for name in names_in(denominator) if name in problem.columns]
        variables = [name for name in variables if problem.columns[name].dtype != object]
        if not variables:
            continue
        at_cases = evaluate(denominator, values)
        if isinstance(denominator, ast.Name) and not at_cases.min() < 0 < at_cases.max():
            continue
        lines = _lines(at_cases, [problem.columns[name] for name in variables])
        points = _nearest_to_zero(denominator, problem, coefficients, lines)
        heights = np.abs(evaluate(problem.tree, {**points, **coefficients}))
        for line in np.flatnonzero(heights > _SPIKE * np.abs(problem.target).max()):
            places[case_line({name: _tidy(points[name][line, 0], problem.columns[name]) for name in variables})] = None
    if not places:
        return []
    return [
        f"The formula has a pole inside the range of the data, at {' and at '.join(list(places)[:_MOST_LISTED])}. "
        "Its errors are those at the cases, and it is far off near there. Drop a term of the denominator, or bound "
        "its coefficients."
    ]


def _tidy(place: float, values: HostArray) -> float:
    """Return zero for a place that differs from it only by the resolution of the search."""
    return 0.0 if abs(place) < 1e-8 * np.ptp(values) and values.min() < 0 else place
