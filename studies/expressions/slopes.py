"""An expression's exact derivatives, carried forward through its tree."""

import ast
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from femsweep.studies.expressions.evaluate import FUNCTIONS, OPERATORS, evaluate

_DERIVATIVES: dict[str, Callable[[Any, Any], Any]] = {  # from the argument and the value
    "sqrt": lambda x, f: 0.5 / f,
    "exp": lambda x, f: f,
    **dict.fromkeys(("log", "ln"), lambda x, f: 1 / x),
    "log10": lambda x, f: 1 / (x * np.log(10)),
    "abs": lambda x, f: np.sign(x),
    "sin": lambda x, f: np.cos(x),
    "cos": lambda x, f: -np.sin(x),
    "tan": lambda x, f: 1 + f * f,
    "atan": lambda x, f: 1 / (1 + x * x),
    "sinh": lambda x, f: np.cosh(x),
    "cosh": lambda x, f: np.sinh(x),
    "tanh": lambda x, f: 1 - f * f,
    **dict.fromkeys(("floor", "ceil", "round"), lambda x, f: 0.0),
}


def with_slopes(tree: ast.expr, values: Mapping[str, Any], by: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The value, and its derivative by each name in ``by`` that it depends on. ``by`` also has their values."""
    with np.errstate(all="ignore"):
        return _forward(tree, {**values, **by}, by)


def _chained(*terms: tuple[Callable[[], Any], dict[str, Any]]) -> dict[str, Any]:
    total: dict[str, Any] = {}
    for partial, slopes in terms:
        factor = partial() if slopes else None
        total |= {
            name: total[name] + factor * slope if name in total else factor * slope for name, slope in slopes.items()
        }
    return total


def _forward(node: ast.expr, values: Mapping[str, Any], by: Mapping[str, Any]) -> tuple[Any, dict[str, Any]]:
    match node:
        case ast.Name(id=name) if name in by:
            return np.float64(by[name]), {name: 1.0}
        case ast.UnaryOp(op=op, operand=operand):
            (a, da), sign = _forward(operand, values, by), -1 if isinstance(op, ast.USub) else 1
            return sign * a, _chained((lambda: sign, da))
        case ast.BinOp(left=left, op=op, right=right):
            (a, da), (b, db) = _forward(left, values, by), _forward(right, values, by)
            f = OPERATORS[type(op)](a, b)
            partials: dict[type, tuple[Callable[[], Any], Callable[[], Any]]] = {
                ast.Add: (lambda: 1.0, lambda: 1.0),
                ast.Sub: (lambda: 1.0, lambda: -1.0),
                ast.Mult: (lambda: b, lambda: a),
                ast.Div: (lambda: 1 / b, lambda: -f / b),
                ast.Pow: (lambda: b * a ** (b - 1), lambda: f * np.log(np.where(a == 0, 1, a))),
            }
            return f, _chained(*zip(partials[type(op)], (da, db)))
        case ast.Call(func=ast.Name(id="min" | "max" as name), args=[first, *rest]):
            f, df = _forward(first, values, by)
            for b, db in (_forward(argument, values, by) for argument in rest):
                f, df = _either((f <= b) == (name == "min"), (f, df), (b, db))
            return f, df
        case ast.Call(func=ast.Name(id=name), args=[argument]):
            a, da = _forward(argument, values, by)
            f = FUNCTIONS[name](a)
            return f, _chained((lambda: _DERIVATIVES[name](a, f), da))
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            return _either(evaluate(test, values), _forward(body, values, by), _forward(otherwise, values, by))
    return evaluate(node, values), {}


def _either(first: Any, a: tuple[Any, dict[str, Any]], b: tuple[Any, dict[str, Any]]) -> tuple[Any, dict[str, Any]]:
    return np.where(first, a[0], b[0]), {n: np.where(first, a[1].get(n, 0), b[1].get(n, 0)) for n in a[1] | b[1]}
