"""A formula's errors on some cases, as a function of its coefficients."""

import ast
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from femsweep.engine.columns import distinct
from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.equation import Equation
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import children, names_in
from femsweep.studies.expressions.slopes import with_slopes
from femsweep.studies.fitting.data import Data
from femsweep.studies.fitting.result import case_line
from femsweep.studies.inputs.numbers import significant

_ALIKE_DIGITS = 10  # values that differ after so many are one value, with round-off


def degree(node: ast.expr, names: Collection[str]) -> int:
    """0 if the expression is free of these names, 1 if it is linear in them, and otherwise 2 or more."""
    if isinstance(node, ast.Name):
        return int(node.id in names)
    if not any(parts := [degree(child, names) for child in children(node)]):
        return 0
    match node:
        case ast.UnaryOp() | ast.BinOp(op=ast.Add() | ast.Sub()):
            return max(parts)
        case ast.BinOp(op=ast.Mult() | ast.Div() as op):
            return parts[0] + parts[1] * (1 if isinstance(op, ast.Mult) else 2)
        case ast.IfExp() if not parts[0]:
            return max(parts)
    return 2


def _outside_conditions(node: ast.expr) -> set[str]:
    """Return the names that an expression uses for more than choosing a branch."""
    if isinstance(node, ast.Name):
        return {node.id}
    parts = [node.body, node.orelse] if isinstance(node, ast.IfExp) else children(node)
    return {name for part in parts for name in _outside_conditions(part)}


@dataclass(frozen=True)
class Guidance:
    """What the user says of a fit: the kind of its ``error``, and for any coefficient a start or bounds."""

    error: str = "relative"
    start: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    margin: float = 0.0  # how far a one-sided formula keeps from the data


@dataclass(frozen=True)
class Problem:
    """An error is (formula - data) over ``scale`` or, if that is None, over the size of the data in that case."""

    tree: ast.expr
    coefficients: list[str]
    columns: Mapping[str, HostArray]
    target: HostArray
    scale: float | None = None
    start: Mapping[str, float] = field(default_factory=dict)
    bounds: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    margin: float = 0.0

    def __len__(self) -> int:
        return len(self.target)

    def only(self, rows: HostArray) -> "Problem":
        return replace(self, columns={n: v[rows] for n, v in self.columns.items()}, target=self.target[rows])

    @cached_property
    def linear(self) -> list[int]:
        """A largest set of unbounded coefficients in which the formula is linear, with the others held."""
        chosen: list[str] = []
        for name in self.coefficients:
            if name not in self.bounds and degree(self.tree, [*chosen, name]) <= 1:
                chosen.append(name)
        return [self.coefficients.index(name) for name in chosen]

    @cached_property
    def comparisons(self) -> list[ast.expr]:
        """The difference of the two sides of each comparison in the formula."""
        chains = ([node.left, *node.comparators] for node in ast.walk(self.tree) if isinstance(node, ast.Compare))
        return [ast.BinOp(a, ast.Sub(), b) for sides in chains for a, b in pairwise(sides)]

    @cached_property
    def breakpoints(self) -> list[int]:
        """The coefficients that take part in choosing a branch."""
        compared = {name for difference in self.comparisons for name in names_in(difference)}
        return [k for k, name in enumerate(self.coefficients) if name in compared]

    @cached_property
    def switches(self) -> list[int]:
        """The breakpoints that do nothing else, so that the errors have no slope along them."""
        return [k for k in self.breakpoints if self.coefficients[k] not in _outside_conditions(self.tree)]

    def distinct(self, with_target: bool) -> tuple[HostArray, HostArray]:
        """Return the first of each set of cases that the formula cannot tell apart, and each case's set.

        With ``with_target``, cases are alike only if their data is equal too.
        """
        columns = [self.columns[name] for name in names_in(self.tree) if name in self.columns]
        columns += [self.target] if with_target else []
        codes = (
            np.unique(v.astype(str), return_inverse=True)[1] if v.dtype == object else significant(v, _ALIKE_DIGITS)
            for v in columns
        )
        return distinct(codes, len(self))

    @cached_property
    def is_reciprocal(self) -> bool:
        """Whether it is linear upside down, with data of one sign. Its minimum then lies beside that of the linear
        fit.
        """
        if not (isinstance(self.tree, ast.BinOp) and isinstance(self.tree.op, ast.Div)) or self.bounds:
            return False
        degrees = [degree(side, self.coefficients) for side in (self.tree.left, self.tree.right)]
        return degrees == [0, 1] and bool(self.target.min() * self.target.max() > 0)

    @cached_property
    def is_linear(self) -> bool:
        return degree(self.tree, self.coefficients) <= 1

    @cached_property
    def limits(self) -> HostArray:
        """The lower and the upper bounds."""
        return np.array([self.bounds.get(name, (-np.inf, np.inf)) for name in self.coefficients]).reshape(-1, 2).T

    @cached_property
    def _sizes(self) -> HostArray | float:
        return self.scale or np.abs(self.target)

    def errors(self, c: HostArray) -> HostArray:
        with np.errstate(all="ignore"):
            value = evaluate(self.tree, {**self.columns, **dict(zip(self.coefficients, c))})
            return np.asarray((value - self.target) / self._sizes)

    def bounded_errors(self, c: HostArray) -> HostArray:
        """For an optimiser, which must be able to step back from where the formula has no value."""
        return _bounded(self.errors(c))

    def linearised(self, c: HostArray, which: Sequence[int]) -> tuple[HostArray, HostArray]:
        """The bounded errors, and their exact derivatives (cases, which)."""
        named = dict(zip(self.coefficients, c))
        by = {self.coefficients[k]: c[k] for k in which}
        value, slopes = with_slopes(self.tree, {**self.columns, **named}, by)
        jacobian = np.empty((len(self), len(by)))
        with np.errstate(all="ignore"):
            for k, name in enumerate(by):
                jacobian[:, k] = slopes.get(name, 0) / self._sizes
            jacobian[~np.isfinite(jacobian)] = 0
            return _bounded((value - self.target) / self._sizes), jacobian

    def jacobian(self, c: HostArray) -> HostArray:
        return self.linearised(c, range(len(c)))[1]


def _bounded(errors: HostArray) -> HostArray:
    return np.asarray(np.maximum(np.fmin(errors, 1e30), -1e30))


def case_at(columns: Mapping[str, HostArray], row: int | np.integer) -> dict[str, float | str]:
    return {name: values[row] if values.dtype == object else float(values[row]) for name, values in columns.items()}


def _zeros(target: HostArray) -> HostArray:
    """Also those that round-off has missed: at the last digit of the largest value, and far below all the others."""
    shares = np.nan_to_num(np.abs(target) / np.abs(target).max())
    faint = shares < 1e-13
    missed = (
        faint.any() and shares[faint & (shares > 0)].min(initial=1) > 1e-20 and shares[~faint].min(initial=1) > 1e-7
    )
    return np.asarray(faint if missed else target == 0)


def _checked(guidance: Guidance, names: list[str]) -> dict[str, tuple[float, float]]:
    if guidance.error not in ("relative", "absolute"):
        raise InputError(f"There is no kind of error {guidance.error!r}. Choose from: relative, absolute.")
    for name in (*guidance.start, *guidance.bounds):
        if name not in names:
            raise InputError(
                f"The formula has no coefficient {name!r} to start or to bound. {suggestion(str(name), names)}"
            )
    bounds = {}
    try:
        for name, (low, high) in guidance.bounds.items():
            bounds[name] = -np.inf if low is None else float(low), np.inf if high is None else float(high)
        good = all(low < high for low, high in bounds.values()) and all(map(math.isfinite, guidance.start.values()))
    except (TypeError, ValueError):
        good = False
    if not good:
        raise InputError("A start is a number, and bounds are two, the lower first, as in c2 between 0 and 10.")
    return bounds


def pose(data: Data, equation: Equation, guidance: Guidance | None = None) -> tuple[Data, Problem]:
    """The cases that have every value which the formula needs, and its errors on them."""
    data, guidance = data.complete(equation.variables), guidance or Guidance()
    columns, bounds = data.columns(equation.variables), _checked(guidance, equation.coefficients)
    target = np.broadcast_to(evaluate(equation.left.tree, columns), data.rows.shape)
    with np.errstate(all="ignore"):
        bad = np.flatnonzero(~np.isfinite(target) | (_zeros(target) & (guidance.error == "relative")))
    if len(bad):
        value, place = 0 if np.isfinite(target[bad[0]]) else target[bad[0]], case_line(case_at(columns, bad[0]))
        raise InputError(
            f"{equation.left.text} is {value:g} at {place}, so it has no relative error there. Leave such cases out "
            'with a where condition, or fit the absolute error: --error absolute, or error="absolute".'
        )
    scale = float(np.abs(target).max()) or 1.0 if guidance.error == "absolute" else None
    return data, Problem(
        equation.right.tree, equation.coefficients, columns, target, scale, guidance.start, bounds, guidance.margin
    )
