"""Interpret a checked syntax tree on floats or arrays of them."""

import ast
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from femsweep.errors import InputError

OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
}
COMPARISONS: dict[type, Callable[..., Any]] = {
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(np, name) for name in ("sqrt", "exp", "log", "log10", "abs")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")},
    "ln": np.log,
    # To 12 digits first, so that floor(0.3/0.1) is 3. A half rounds away from zero, as in a spreadsheet.
    "floor": lambda x: np.floor(x + 1e-12 * np.abs(x)),
    "ceil": lambda x: np.ceil(x - 1e-12 * np.abs(x)),
    "round": lambda x: np.sign(x) * np.floor(np.abs(x) * (1 + 1e-12) + 0.5),
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}


def evaluate(tree: ast.expr, values: Mapping[str, Any]) -> Any:
    """Everything is done in floating point. Overflow and 0/0 give inf and NaN, for the caller to judge."""
    with np.errstate(all="ignore"):
        return _value(tree, values)


def _value(node: ast.expr, values: Mapping[str, Any]) -> Any:
    match node:
        case ast.Constant(value=int() | float() as number):
            return np.float64(number)
        case ast.Name(id="pi"):
            return np.float64(np.pi)
        case ast.Name(id=name):
            array = np.asarray(values[name])
            if array.dtype.kind not in "fiub":
                raise InputError(f'{name} is text, so it can only be compared, as in {name} == "...".')
            return array.astype(float, copy=False)
        case ast.BinOp(left=left, op=op, right=right):
            return OPERATORS[type(op)](_value(left, values), _value(right, values))
        case ast.UnaryOp(op=op, operand=operand):
            value = _value(operand, values)
            return np.logical_not(value) if isinstance(op, ast.Not) else -value if isinstance(op, ast.USub) else value
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return FUNCTIONS[name](*(_value(argument, values) for argument in arguments))
        case ast.Compare(left=ast.Name(id=name), ops=[op], comparators=[ast.Constant(value=str() as text)]):
            return (np.asarray(values.get(name), dtype=object) == text) == isinstance(op, ast.Eq)
        case ast.Compare(left=left, ops=ops, comparators=rest):
            sides = [_value(side, values) for side in (left, *rest)]
            return reduce(np.logical_and, (COMPARISONS[type(op)](a, b) for op, a, b in zip(ops, sides, sides[1:])))
        case ast.BoolOp(op=op, values=parts):
            join = np.logical_and if isinstance(op, ast.And) else np.logical_or
            return reduce(join, (_value(part, values) for part in parts))
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return np.where(*(_value(part, values) for part in (test, body, otherwise)))
    raise TypeError(f"an unchecked {type(node).__name__} reached the interpreter")
