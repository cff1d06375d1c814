"""Check that a formula's dimensions match, with its coefficients taken as pure numbers."""

import ast
from collections.abc import Mapping

import numpy as np

from femsweep.engine.quantities import NUMBER, Dimension
from femsweep.studies.expressions.equation import Equation
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import children, is_coefficient, names_in
from femsweep.studies.expressions.render import as_text


class _MismatchError(Exception):
    pass


def dimension_problem(equation: Equation, known: Mapping[str, Dimension]) -> str | None:
    """What does not match, if anything. A part with a name of unknown dimension is not judged."""
    try:
        _common([equation.left.tree, equation.right.tree], known)
    except _MismatchError as problem:
        return f"The dimensions do not match: {problem}. The formula holds in these units only."
    return None


def dimension_of(tree: ast.expr, known: Mapping[str, Dimension]) -> Dimension | None:
    try:
        return _dimension(tree, known)
    except _MismatchError:
        return None


def _common(parts: list[ast.expr], known: Mapping[str, Dimension]) -> Dimension | None:
    sized = (part for part in parts if getattr(part, "value", None) != 0)  # zero has any dimension
    found = [(part, d) for part in sized if (d := _dimension(part, known)) is not None]
    for part, dimension in found[1:]:
        if not np.allclose(dimension, found[0][1]):
            raise _MismatchError(
                f"{as_text(found[0][0])} is in {found[0][1].units} but {as_text(part)} in {dimension.units}"
            )
    return found[0][1] if found else None


def _pure(node: ast.expr, role: str, known: Mapping[str, Dimension]) -> Dimension | None:
    if (dimension := _dimension(node, known)) is not None and not np.allclose(dimension, 0):
        raise _MismatchError(f"{as_text(node)} is in {dimension.units} but is {role}")
    return dimension


def _scaled(dimension: Dimension | None, power: float) -> Dimension | None:
    return None if dimension is None else Dimension(dimension.length * power, dimension.force * power)


def _dimension(node: ast.expr, known: Mapping[str, Dimension]) -> Dimension | None:
    match node:
        case ast.Name(id=name) if name != "pi" and not is_coefficient(name):
            return known.get(name)
        case ast.BinOp(left=left, op=ast.Add() | ast.Sub(), right=right) | ast.IfExp(body=left, orelse=right):
            return _common([left, right], known)
        case ast.BinOp(left=left, op=ast.Pow(), right=right):
            if not names_in(right):
                return _scaled(_dimension(left, known), float(evaluate(right, {})))
            _pure(right, "an exponent", known)
            return _pure(left, "raised to a power that is not fixed", known)
        case ast.BinOp(left=left, op=op, right=right):
            a, b = _dimension(left, known), _scaled(_dimension(right, known), 1 if isinstance(op, ast.Mult) else -1)
            return None if a is None or b is None else Dimension(a.length + b.length, a.force + b.force)
        case ast.UnaryOp(operand=operand):
            return _dimension(operand, known)
        case ast.Call(func=ast.Name(id="sqrt"), args=[argument]):
            return _scaled(_dimension(argument, known), 0.5)
        case ast.Call(func=ast.Name(id="min" | "max" | "abs" | "floor" | "ceil" | "round"), args=arguments):
            return _common(arguments, known)
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            _pure(argument, f"the argument of {name}", known)
    return NUMBER


def degree(node: ast.expr) -> float | None:
    """The power of k by which the value grows when every name grows by k, or None if there may be no such power."""
    if not names_in(node):
        return 0
    parts = [degree(child) for child in children(node)]
    if None in parts:
        return None
    first, *others = (part or 0 for part in parts or [1])
    match node:
        case ast.BinOp(op=ast.Mult() | ast.Div() as op):
            return first + others[0] * (1 if isinstance(op, ast.Mult) else -1)
        case ast.BinOp(op=ast.Pow(), right=power) if not names_in(power):
            return first * float(evaluate(power, {}))
        case ast.Call(func=ast.Name(id="sqrt")):
            return first / 2
        case (
            ast.Name()
            | ast.UnaryOp()
            | ast.BinOp(op=ast.Add() | ast.Sub())
            | ast.Call(func=ast.Name(id="min" | "max" | "abs"))
        ):
            return first if all(other == first for other in others) else None
    return None if first or any(others) else 0
