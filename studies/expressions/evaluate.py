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
# Kleene's three truth values. With these numbers, "and" is the minimum, "or" the maximum, and "not" one minus.
_FALSE, _UNKNOWN, _TRUE = 0.0, 0.5, 1.0


def evaluate(tree: ast.expr, values: Mapping[str, Any], strict: bool = False) -> Any:
    """Return the value of an expression, or whether a condition is met.

    Everything is done in floating point. Overflow and 0/0 give inf and NaN, for the caller to judge. A comparison with
    NaN is unknown, and so is its negation; a condition that is unknown is not met. In a number, ``a if x > 0 else b``
    is b where x is NaN, as in Python. With ``strict``, and inside a condition, it is NaN there.
    """
    with np.errstate(all="ignore"):
        if _is_condition(tree):
            return _truth(tree, values, strict=True) == _TRUE
        return _value(tree, values, strict)


def _is_condition(node: ast.expr) -> bool:
    is_negation = isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Not)
    return is_negation or isinstance(node, ast.Compare | ast.BoolOp)


def _compared(op: ast.cmpop, a: Any, b: Any, strict: bool) -> Any:
    truth = COMPARISONS[type(op)](a, b)
    return np.where(np.isnan(a) | np.isnan(b), _UNKNOWN, truth) if strict else truth.astype(float)


def _truth(node: ast.expr, values: Mapping[str, Any], strict: bool) -> Any:
    """Return a condition's truth value, which is unknown only if ``strict``."""
    match node:
        case ast.Compare(left=ast.Name(id=name), ops=[op], comparators=[ast.Constant(value=str() as text)]):
            is_equal = np.asarray(values.get(name), dtype=object) == text
            return np.where(is_equal == isinstance(op, ast.Eq), _TRUE, _FALSE)
        case ast.Compare(left=left, ops=ops, comparators=rest):
            sides = [_value(side, values, strict) for side in (left, *rest)]
            return reduce(np.minimum, (_compared(op, a, b, strict) for op, a, b in zip(ops, sides, sides[1:])))
        case ast.BoolOp(op=op, values=parts):
            join = np.minimum if isinstance(op, ast.And) else np.maximum
            return reduce(join, (_truth(part, values, strict) for part in parts))
        case ast.UnaryOp(operand=operand):
            return _TRUE - _truth(operand, values, strict)
    raise TypeError(f"an unchecked {type(node).__name__} reached the interpreter")


def _value(node: ast.expr, values: Mapping[str, Any], strict: bool) -> Any:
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
            return OPERATORS[type(op)](_value(left, values, strict), _value(right, values, strict))
        case ast.UnaryOp(op=op, operand=operand):
            value = _value(operand, values, strict)
            return -value if isinstance(op, ast.USub) else value
        case ast.Call(func=ast.Name(id=name), args=arguments):
            return FUNCTIONS[name](*(_value(argument, values, strict) for argument in arguments))
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            truth = _truth(test, values, strict)
            chosen = np.where(truth == _TRUE, _value(body, values, strict), _value(otherwise, values, strict))
            return np.where(truth == _UNKNOWN, np.nan, chosen) if strict else chosen
    raise TypeError(f"an unchecked {type(node).__name__} reached the interpreter")
