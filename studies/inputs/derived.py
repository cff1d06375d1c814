"""Complete a study's values: the [derived] ones, and then the model's defaults."""

import ast
import graphlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from femsweep.engine.quantities import shear_modulus
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import Expression, children, parse
from femsweep.studies.inputs.numbers import significant
from femsweep.studies.inputs.subject import Subject


def parse_at(key: str, text: Any, condition: bool = False) -> Expression:
    try:
        return parse(str(text) if type(text) in (int, float) else text, condition=condition)
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def value_of(key: str, expression: Expression, values: Mapping[str, Any], subject: Subject) -> HostArray:
    """An expression may also use G, and the parameters whose default is a number."""
    known = {n: p.default for n, p in subject.parameters.items() if isinstance(p.default, float)} | dict(values)
    if "E" in known and "nu" in known and "G" in expression.names:
        known.setdefault("G", shear_modulus(known))
    try:
        expression.require_names(known)
        return np.asarray(evaluate(expression.tree, known))
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def sources(names: Iterable[str], derived: Mapping[str, Expression]) -> set[str]:
    """Return the names, and all those that they are derived from."""
    found: set[str] = set()
    waiting = list(names)
    while waiting:
        name = waiting.pop()
        if name not in found:
            found.add(name)
            waiting += derived[name].names if name in derived else ()
    return found


def _is_whole(node: ast.expr, values: Mapping[str, HostArray]) -> bool:
    """Whether Python would give an int."""
    match node:
        case ast.Constant(value=value):
            return isinstance(value, int)
        case ast.Name(id=name):
            return name in values and values[name].dtype.kind in "ib"
        case ast.Call(func=ast.Name(id="floor" | "ceil" | "round")):
            return True
        case ast.IfExp(body=body, orelse=otherwise):
            return _is_whole(body, values) and _is_whole(otherwise, values)
        case ast.BinOp(op=ast.Add() | ast.Sub() | ast.Mult() | ast.Pow()) | ast.UnaryOp():
            return all(_is_whole(child, values) for child in children(node))
        case ast.Call(func=ast.Name(id="min" | "max" | "abs")):
            return all(_is_whole(child, values) for child in children(node))
    return False


def complete(
    given: Mapping[str, HostArray], derived: Mapping[str, Expression], subject: Subject, own: Mapping[str, HostArray]
) -> dict[str, HostArray]:
    """Each derived value comes after those it uses. In its own expression, its name is its column in ``own``."""
    values = dict(given)
    needs = {name: [n for n in e.names if n != name or name not in own] for name, e in derived.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"[derived] goes round in a circle: {' needs '.join(error.args[1][::-1])}.") from None
    dashed = {name: np.isnan(v) for name, v in given.items() if name in subject.parameters and v.dtype.kind == "f"}
    for name in (name for name, blank in dashed.items() if blank.any()):
        if isinstance(default := subject.parameters[name].default, float):
            values[name] = np.where(dashed[name], default, values[name])
    for name in filter(derived.__contains__, order):
        if name in subject.parameters and subject.parameters[name].choices:
            raise InputError(f"derived.{name}: it is a choice, so it belongs in [fixed] or [grid].")
        found = value_of(f"derived.{name}", derived[name], {**own, **values}, subject)
        whole = subject.function and _is_whole(derived[name].tree, values) and (found % 1 == 0).all()
        values[name] = (
            found.astype(np.int64) if whole and (abs(found) < 2**53).all() else np.asarray(significant(found))
        )
    for name, parameter in subject.parameters.items():
        if name not in values or (name in dashed and dashed[name].any()):
            default = parameter.default(values) if callable(parameter.default) else parameter.default
            if default is not None:
                default = np.array(default, dtype=object if isinstance(default, str) else float)
                values[name] = np.where(dashed[name], default, values[name]) if name in dashed else default
    return values
