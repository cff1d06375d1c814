"""Multiply an expression out into terms, so that the unit of each can be judged on its own.

The terms show which numbers and names multiply each other. They are never evaluated in place of the expression.
"""

import ast
import graphlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import Expression, children, names_in

_MOST_TERMS, _MOST_CONSTANTS = 64, 10


@dataclass(frozen=True)
class Term:
    """A product of the sizes of ``constants`` and of names to their ``powers``.

    It is not ``plain`` if it went through something that a change of unit would upset, such as rounding.
    """

    constants: tuple[float, ...] = ()
    powers: Mapping[str, float] = field(default_factory=dict)
    plain: bool = True

    @property
    def coefficient(self) -> float:
        return math.prod(self.constants)

    def times(self, other: "Term") -> "Term":
        powers = {name: self.powers.get(name, 0) + other.powers.get(name, 0) for name in (*self.powers, *other.powers)}
        return Term(self.constants + other.constants, powers, self.plain and other.plain)

    def to_the(self, power: float) -> "Term":
        constants = tuple(raised(constant, power) for constant in self.constants)
        return Term(constants, {name: own * power for name, own in self.powers.items()}, self.plain)


def raised(size: float, power: float) -> float:
    """Return the power of a size, which is infinite where Python would raise an error."""
    with np.errstate(all="ignore"):
        return float(np.float64(size) ** power)


def terms_of_names(derived: Mapping[str, Expression], numbers: Mapping[str, float]) -> dict[str, list[Term]]:
    """Return the terms that each derived name and each named number stands for."""
    known = {name: _of_number(number) for name, number in numbers.items()}
    needs = {name: [other for other in own.names if other != name] for name, own in derived.items()}
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError:  # it is reported when the values are derived
        return known
    for name in filter(derived.__contains__, order):
        known[name] = terms_of(derived[name].tree, known)
    return known


def terms_of(node: ast.expr, known: Mapping[str, list[Term]]) -> list[Term]:
    """Return the terms of an expression. Each alternative of a choice, a minimum or a maximum counts as one."""
    terms = _multiplied_out(node, known)
    if len(terms) > _MOST_TERMS or any(len(term.constants) > _MOST_CONSTANTS for term in terms):
        return [Term(powers={name: 1 for term in terms for name in term.powers}, plain=False)]
    return terms


def is_sum(node: ast.AST) -> bool:
    """Tell whether the node's operands must have one unit, as those of a sum or a maximum must."""
    match node:
        case ast.BinOp(op=ast.Add() | ast.Sub()) | ast.Call(func=ast.Name(id="min" | "max")):
            return True
    return False


def names_outside_terms(tree: ast.expr) -> list[str]:
    """Return the names in an expression's conditions, exponents and the arguments of functions such as log."""
    names = []
    for node in ast.walk(tree):
        match node:
            case ast.IfExp(test=inner) | ast.BinOp(op=ast.Pow(), right=inner):
                names += names_in(inner)
            case ast.Call(func=ast.Name(id=function)) if function not in ("min", "max", "abs", "sqrt"):
                names += names_in(node)
    return names


def _of_number(number: float) -> list[Term]:
    return [Term((abs(float(number)),))] if number else []


def _multiplied_out(node: ast.expr, known: Mapping[str, list[Term]]) -> list[Term]:
    match node:
        case ast.Constant(value=int() | float() as number):
            return _of_number(number)
        case ast.Name(id="pi"):
            return _of_number(math.pi)
        case ast.Name(id=name):
            return known.get(name, [Term(powers={name: 1})])
        case ast.IfExp(body=body, orelse=otherwise):
            return terms_of(body, known) + terms_of(otherwise, known)
        case ast.BinOp(op=ast.Mult() | ast.Div() as operator, left=left, right=right):
            power = 1 if isinstance(operator, ast.Mult) else -1
            seconds = [term.to_the(power) for term in terms_of(right, known)]
            return [first.times(second) for first in terms_of(left, known) for second in seconds]
        case ast.BinOp(op=ast.Pow(), left=base, right=exponent) if (fixed := _exponent(exponent)) is not None:
            return [term.to_the(fixed) for term in terms_of(base, known)]
        case ast.Call(func=ast.Name(id="sqrt"), args=[inner]):
            return [term.to_the(0.5) for term in terms_of(inner, known)]
        case ast.UnaryOp(operand=inner) | ast.Call(func=ast.Name(id="abs"), args=[inner]):
            return terms_of(inner, known)
        case ast.Call(func=ast.Name(id="sin" | "cos" | "tan")):
            return [Term()]
    terms = [term for child in children(node) for term in terms_of(child, known)]
    return terms if is_sum(node) else [replace(term, plain=False) for term in terms]


def _exponent(node: ast.expr) -> float | None:
    return None if names_in(node) else float(evaluate(node, {}))
