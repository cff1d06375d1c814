"""Starting values from the data, so that a search does not depend on its units or its offset.

A coefficient that is added to a variable starts among that variable's values. One that scales something starts at the
value that gives the product a likely size: about one inside a function, and that of its neighbour in a sum.
"""

import ast
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import children, names_in
from femsweep.studies.fitting.problem import Problem


def _factors(node: ast.expr, power: int = 1) -> Iterator[tuple[ast.expr, int]]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div):
        yield from _factors(node.left, power)
        yield from _factors(node.right, power if isinstance(node.op, ast.Mult) else -power)
    elif isinstance(node, ast.UnaryOp):
        yield from _factors(node.operand, power)
    else:
        yield node, power


def _terms(node: ast.expr, sign: int = 1) -> Iterator[tuple[ast.expr, int]]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        yield from _terms(node.left, sign)
        yield from _terms(node.right, sign if isinstance(node.op, ast.Add) else -sign)
    else:
        yield node, sign


class _Draw:
    """One start."""

    def __init__(self, problem: Problem, rng: np.random.Generator, given: dict[str, float]) -> None:
        self._problem, self._rng, self.values = problem, rng, dict(given)

    def _open(self, node: ast.expr) -> list[str]:
        return [name for name in names_in(node) if name in self._problem.coefficients and name not in self.values]

    def _value(self, node: ast.expr) -> HostArray:
        """With 1 for whatever is still open."""
        values = {**dict.fromkeys(self._problem.coefficients, 1.0), **self._problem.columns, **self.values}
        return np.atleast_1d(evaluate(node, values))

    def _between(self, low: float, high: float) -> float:
        return float(low * (high / low) ** self._rng.random())

    def _sign(self) -> int:
        return 1 if self._rng.random() < 0.65 else -1

    def _size(self, values: HostArray) -> float:
        """Their range, or their magnitude."""
        good = values[np.isfinite(values)]
        if not len(good) or not good.any():
            return 1.0
        return float((np.ptp(good) if self._rng.random() < 0.7 else 0) or np.abs(good).max())

    def fill(self, node: ast.expr, size: float) -> None:
        if not self._open(node):
            return
        match node:
            case ast.Name(id=name):
                self.values[name] = self._sign() * size
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                self._sum(list(_terms(node)), size)
            case ast.BinOp(op=ast.Mult() | ast.Div()) | ast.UnaryOp():
                self._product(list(_factors(node)), size)
            case ast.BinOp(left=base, right=exponent):
                self.fill(exponent, self._between(0.2, 5))
                power = float(np.abs(self._value(exponent)).max())
                self.fill(
                    base, size ** (1 / power) if 0.2 < power < 20 and not names_in(exponent) else self._between(0.5, 10)
                )
            case ast.Call(func=ast.Name(id="sqrt" | "abs" | "min" | "max" as name), args=arguments):
                known = [self._size(self._value(a)) for a in arguments if not self._open(a) and names_in(a)]
                for argument in arguments:
                    self.fill(argument, known[0] * self._between(0.3, 1.5) if known else size ** (1 + (name == "sqrt")))
            case _:
                for child in children(node):
                    self.fill(child, self._between(0.5, 200 if self._rng.random() < 0.5 else 10))

    def _product(self, factors: list[tuple[ast.expr, int]], size: float) -> None:
        bare = [factor for factor in factors if isinstance(factor[0], ast.Name) and self._open(factor[0])]
        last = bare[-1] if bare else [factor for factor in factors if self._open(factor[0])][-1]
        for node, _ in (factor for factor in factors if factor is not last):
            self.fill(node, self._between(0.5, 5))
        rest = np.prod(
            np.broadcast_arrays(np.ones(1), *(self._value(f[0]) ** f[1] for f in factors if f is not last)), axis=0
        )
        self.fill(last[0], (size / self._size(rest)) ** last[1])

    def _sum(self, terms: list[tuple[ast.expr, int]], size: float) -> None:
        def has_data(node: ast.expr) -> bool:
            return any(name in self._problem.columns for name in names_in(node))

        total = np.zeros(1)
        for node, sign in sorted(terms, key=lambda term: (bool(self._open(term[0])), not has_data(term[0]))):
            if isinstance(node, ast.Name) and self._open(node) and np.ptp(total) > 0 and self._rng.random() < 0.85:
                low, high = total.min(), total.max()
                beyond = (high - low) * self._between(0.02, 3)
                places = self._rng.choice(total), self._landmark(total), low - beyond, high + beyond
                self.values[node.id] = -sign * float(self._rng.choice(places, p=(0.4, 0.3, 0.2, 0.1)))
            else:
                self.fill(node, self._size(total) * self._between(0.03, 10) if total.any() else size)
            total = total + sign * self._value(node)

    def _landmark(self, x: HostArray) -> float:
        """Where the data has its peak, its trough or its steepest step."""
        order = np.argsort(x)
        x, y = x[order], self._problem.target[order]
        step = np.abs(np.diff(y)).argmax()
        return float(self._rng.choice([x[y.argmax()], x[y.argmin()], (x[step] + x[step + 1]) / 2]))


def drawn_start(problem: Problem, rng: np.random.Generator) -> HostArray:
    draw = _Draw(problem, rng, dict(problem.start))
    with np.errstate(all="ignore"), suppress(OverflowError, ZeroDivisionError, ValueError):  # the rest start at 1
        draw.fill(problem.tree, float(np.abs(problem.target).max()))
    return np.nan_to_num([draw.values.get(name, 1.0) for name in problem.coefficients], nan=1, posinf=1, neginf=-1)
