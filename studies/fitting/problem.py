"""A formula's relative errors on some cases, as a function of its coefficients."""

import ast
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.equation import Equation
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import names_in
from femsweep.studies.fitting.data import Data
from femsweep.studies.fitting.result import case_line


def degree(node: ast.expr, names: Collection[str]) -> int:
    """0 if the expression is free of these names, 1 if it is linear in them, and otherwise 2 or more."""
    if not set(names_in(node)) & set(names):
        return 0
    match node:
        case ast.Name():
            return 1
        case ast.UnaryOp(operand=operand):
            return degree(operand, names)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right):
            return max(degree(left, names), degree(right, names))
        case ast.BinOp(left=left, op=ast.Mult() | ast.Div() as op, right=right):
            return degree(left, names) + degree(right, names) * (1 if isinstance(op, ast.Mult) else 2)
    return 2


@dataclass(frozen=True)
class Problem:
    tree: ast.expr
    coefficients: list[str]
    columns: Mapping[str, HostArray]
    target: HostArray

    def __len__(self) -> int:
        return len(self.target)

    def only(self, rows: HostArray) -> "Problem":
        return replace(self, columns={n: v[rows] for n, v in self.columns.items()}, target=self.target[rows])

    @cached_property
    def linear(self) -> list[int]:
        """A largest set of coefficients in which the formula is linear, with the others held."""
        chosen: list[str] = []
        for name in self.coefficients:
            if degree(self.tree, [*chosen, name]) <= 1:
                chosen.append(name)
        return [self.coefficients.index(name) for name in chosen]

    @property
    def is_linear(self) -> bool:
        return len(self.linear) == len(self.coefficients)

    def errors(self, c: HostArray) -> HostArray:
        """formula / data - 1."""
        with np.errstate(all="ignore"):
            errors: HostArray = (
                evaluate(self.tree, {**self.columns, **dict(zip(self.coefficients, c))}) / self.target - 1
            )
        return errors

    def bounded_errors(self, c: HostArray) -> HostArray:
        """For an optimiser, which must be able to step back from where the formula has no value."""
        return np.asarray(np.nan_to_num(np.clip(self.errors(c), -1e30, 1e30), nan=1e30))

    def jacobian(self, c: HostArray, which: Collection[int] | None = None) -> HostArray:
        """(cases, coefficients), by central differences, which are exact for the linear ones."""
        columns = []
        for k in range(len(c)) if which is None else which:
            step = np.zeros(len(c))
            step[k] = (abs(c[k]) or 1) * (1 if k in self.linear else 1e-6)
            with np.errstate(all="ignore"):
                a, b = (
                    evaluate(self.tree, {**self.columns, **dict(zip(self.coefficients, x))})
                    for x in (c + step, c - step)
                )
                columns.append((a - b) / (2 * step[k] * self.target))
        return np.asarray(np.nan_to_num(np.array(columns).T, posinf=0, neginf=0).clip(-1e100, 1e100))


def case_at(columns: Mapping[str, HostArray], row: int | np.integer) -> dict[str, float | str]:
    return {name: values[row] if values.dtype == object else float(values[row]) for name, values in columns.items()}


def pose(data: Data, equation: Equation) -> tuple[Data, Problem]:
    """The cases that have every value which the formula needs, and its errors on them."""
    data = data.complete(equation.variables)
    columns = data.columns(equation.variables)
    target = np.broadcast_to(evaluate(equation.left.tree, columns), data.rows.shape)
    if len(bad := np.flatnonzero(~np.isfinite(target) | (target == 0))):
        raise InputError(
            f"{equation.left.text} is {target[bad[0]]:g} at {case_line(case_at(columns, bad[0]))}, so it has "
            f"no relative "
            "error there. Leave such cases out with a where condition."
        )
    return data, Problem(equation.right.tree, equation.coefficients, columns, target)
