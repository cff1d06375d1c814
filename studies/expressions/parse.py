"""Turn text into a checked syntax tree."""

import ast
import math
import re
import warnings
from collections.abc import Collection
from dataclasses import dataclass

from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError
from femsweep.studies.expressions.evaluate import COMPARISONS, FUNCTIONS, OPERATORS, evaluate

LONGEST, DEEPEST, LARGEST_POWER = 2000, 50, 100
_TYPED = str.maketrans({"\u2212": "-", "\u00d7": "*", "\u00b7": "*", "^": "**", "\u00b2": "**2", "\u00b3": "**3"})
_REFUSED = {
    ast.Attribute: "attribute access",
    ast.Subscript: "indexing",
    ast.Tuple: "a comma (decimals take a point)",
}


@dataclass(frozen=True)
class Expression:
    text: str
    tree: ast.expr

    @property
    def names(self) -> list[str]:
        return names_in(self.tree)

    def require_names(self, known: Collection[str]) -> None:
        for name in self.names:
            if name not in known:
                raise InputError(f"{_short(self.text)} uses {name!r}, which has no value. {suggestion(name, known)}")


def names_in(tree: ast.expr) -> list[str]:
    """The variables, in order of appearance."""
    if isinstance(tree, ast.Name):
        return [] if tree.id == "pi" else [tree.id]
    return list(dict.fromkeys(name for child in children(tree) for name in names_in(child)))


def children(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.Call):
        return node.args
    return [child for child in ast.iter_child_nodes(node) if isinstance(child, ast.expr)]


def is_coefficient(name: str) -> bool:
    return re.fullmatch(r"c[0-9]{1,3}", name) is not None


def _short(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def parse(text: str, *, condition: bool = False) -> Expression:
    """Parse a number-valued expression or, with ``condition``, a true-or-false one."""
    if not isinstance(text, str):
        raise InputError(f"An expression must be text, not {type(text).__name__}.")
    if len(text) > LONGEST:
        raise InputError(f"{_short(text)} is longer than {LONGEST} characters; shorten it.")
    if "#" in text:
        raise InputError(f"{_short(text)} cannot be used: # is not allowed.")
    source = " ".join(text.translate(_TYPED).split())
    if condition:
        source = source.replace("&", " and ").replace("|", " or ").strip()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
        _check(tree, condition, 0)
    except InputError as error:
        raise InputError(f"{_short(text)} cannot be used: {error}") from None
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        reason = error.msg if isinstance(error, SyntaxError) else "bad characters or too much nesting"
        raise InputError(f"{_short(text)} is not an expression ({reason}). Write it like 2*t + (h/b)^0.5.") from None
    return Expression(text.strip(), tree)


def _check(node: ast.expr, condition: bool, depth: int) -> None:
    if depth > DEEPEST:
        raise InputError(f"it is nested more than {DEEPEST} deep.")
    kinds = [False] * len(children(node))
    logical = False
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
            if abs(value) > 1e300:
                raise InputError("a number in it is too large.")
        case ast.Name() | ast.UnaryOp(op=ast.USub() | ast.UAdd()):
            pass
        case ast.BinOp(op=op) if type(op) in OPERATORS:
            pass
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            if name not in FUNCTIONS:
                raise InputError(f"{name} is not an allowed function. {suggestion(name, FUNCTIONS)}")
            several = name in ("min", "max")
            if len(arguments) < 2 if several else len(arguments) != 1:
                raise InputError(f"{name} takes {'two or more arguments' if several else 'one argument'}.")
        case ast.Compare(left=ast.Name(), ops=[ast.Eq() | ast.NotEq()], comparators=[ast.Constant(value=str())]) if (
            condition
        ):
            return
        case ast.Compare(ops=ops) if all(type(op) in COMPARISONS for op in ops):
            logical = True
        case ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
            logical, kinds = True, [True] * len(kinds)
        case ast.IfExp():
            kinds[0] = True
        case _:
            what = _REFUSED.get(type(node), "anything but numbers, names, + - * / ^ and the listed functions")
            raise InputError(f"{what} is not allowed.")
    if logical != condition:
        raise InputError("a comparison such as h > 100 is needed." if condition else "a comparison is not a number.")
    for child, kind in zip(children(node), kinds):
        _check(child, kind, depth + 1)
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Pow) and not names_in(node.right):
        power = float(evaluate(node.right, {}))
        if not math.isfinite(power) or abs(power) > LARGEST_POWER:
            raise InputError(f"a power must lie between -{LARGEST_POWER} and {LARGEST_POWER}.")
