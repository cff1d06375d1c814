"""A search's conditions as margins: numbers that are negative where a condition fails, and say by how much.

A condition is taken apart into plain limits, so that the way in which it is written does not matter. ``not`` is moved
inward, and ``abs(x) <= a``, ``max(x, y) <= a`` and ``x == a`` each become two limits, whose margins are smooth.
"""

import ast
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, pairwise

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.evaluate import evaluate

# How closely an equality holds where a key is continuous: as a share of its largest term, and as the share of their
# values by which the keys would have to move to meet it.
EQUAL_WITHIN = 1e-4
_ROUND_OFF = 1e-10  # of its largest term: by how much a listed case may miss a limit that it meets on paper
_LAST_DIGITS = 1e-14  # of its largest term: the least tolerance of an equality
# A tolerance shrinks to no less than this share of a miss, since the slope far from an equality says little about it.
_MOST_TIGHTENING = 1e-4
_JUMP = 10  # times the change on the other side of a case
_OPPOSITES: dict[type, type[ast.cmpop]] = {
    ast.Lt: ast.GtE,
    ast.LtE: ast.Gt,
    ast.Gt: ast.LtE,
    ast.GtE: ast.Lt,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}

Values = Mapping[str, HostArray]


@dataclass(frozen=True, eq=False)
class _Limit:
    """``small`` must not exceed ``large``. The ``relation`` is <, <=, or == for either half of an equality."""

    small: ast.expr
    large: ast.expr
    relation: str


@dataclass(frozen=True)
class _Either:
    """All the limits of at least one of the ``alternatives`` must hold."""

    alternatives: list[list["_Requirement"]]


# A comparison of text, or one with !=, is true or false and no more, and stays a syntax tree.
_Requirement = _Limit | _Either | ast.Compare


def _separate(node: ast.expr) -> Iterator[ast.expr]:
    """Yield the parts of a condition that must all hold, as the user wrote them."""
    if isinstance(node, ast.BoolOp) and isinstance(node.op, ast.And):
        for part in node.values:
            yield from _separate(part)
    elif isinstance(node, ast.Compare):
        for (left, right), op in zip(pairwise([node.left, *node.comparators]), node.ops):
            yield ast.Compare(left, [op], [right])
    else:
        yield node


def _limits(small: ast.expr, large: ast.expr, relation: str) -> list[_Requirement]:
    match small, large:
        case ast.Call(func=ast.Name(id="abs"), args=[inner]), _:
            return _limits(inner, large, relation) + _limits(ast.UnaryOp(ast.USub(), inner), large, relation)
        case ast.Call(func=ast.Name(id="max"), args=arguments), _:
            return [limit for argument in arguments for limit in _limits(argument, large, relation)]
        case _, ast.Call(func=ast.Name(id="min"), args=arguments):
            return [limit for argument in arguments for limit in _limits(small, argument, relation)]
    return [_Limit(small, large, relation)]


def _requirements(node: ast.expr, negated: bool = False) -> list[_Requirement]:
    """Return what must all hold for a condition to be met or, if it is ``negated``, for it to fail."""
    if isinstance(node, ast.UnaryOp):
        return _requirements(node.operand, not negated)
    if isinstance(node, ast.Compare) and len(node.ops) > 1:
        node = ast.BoolOp(ast.And(), list(_separate(node)))
    if isinstance(node, ast.BoolOp):
        parts = [_requirements(part, negated) for part in node.values]
        needs_all = isinstance(node.op, ast.And) != negated
        return [requirement for part in parts for requirement in part] if needs_all else [_Either(parts)]
    assert isinstance(node, ast.Compare)
    left, right = node.left, node.comparators[0]
    op = _OPPOSITES[type(node.ops[0])]() if negated else node.ops[0]
    if isinstance(op, ast.NotEq) or isinstance(getattr(right, "value", None), str):
        return [ast.Compare(left, [op], [right])]
    if isinstance(op, ast.Eq):
        return [_Limit(left, right, "=="), _Limit(right, left, "==")]
    small, large = (left, right) if isinstance(op, ast.Lt | ast.LtE) else (right, left)
    return _limits(small, large, "<" if isinstance(op, ast.Lt | ast.Gt) else "<=")


def _terms(node: ast.expr) -> list[ast.expr]:
    """Return the terms of a sum, without their signs and without a zero."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        return _terms(node.left) + _terms(node.right)
    return [] if isinstance(node, ast.Constant) and node.value == 0 else [node]


def _equalities(requirements: Iterable[_Requirement]) -> Iterator[tuple[_Limit, _Limit]]:
    """Yield the two halves of each equality."""
    halves = []
    for requirement in requirements:
        if isinstance(requirement, _Either):
            yield from _equalities(chain.from_iterable(requirement.alternatives))
        elif isinstance(requirement, _Limit) and requirement.relation == "==":
            halves.append(requirement)
    yield from zip(halves[::2], halves[1::2])


def _gap(limit: _Limit, values: Values) -> HostArray:
    return np.asarray(evaluate(limit.large, values, strict=True) - evaluate(limit.small, values, strict=True))


class Conditions:
    """``parts`` are the conditions that must all hold. ``continuous`` says whether any key has a continuous range.

    Each limit's margin is in units of its usual size, which is taken from the first cases that it is given. So is
    the first tolerance of an equality, which only guides a search: ``tighten`` judges the result by the slope there.
    """

    def __init__(self, trees: Sequence[ast.expr], continuous: bool) -> None:
        self.parts = [part for tree in trees for part in _separate(tree)]
        self._requirements = [_requirements(part) for part in self.parts]
        self._continuous = continuous
        self._usual_gaps: dict[_Limit, float] = {}
        self._equalities = list(_equalities(chain.from_iterable(self._requirements)))
        self._tolerances: dict[_Limit, float] = {}

    @property
    def has_equality(self) -> bool:
        return bool(self._equalities)

    def tighten(self, nearby: Values, weights: HostArray) -> None:
        """Narrow the tolerance of each equality that a case misses by more than small moves of its keys would mend.

        ``nearby`` has the case, and then a pair of cases for each key, which has moved either way. A key counts with
        its weight, and with the mean of its two changes, unless one is so much the larger that it must be a jump.
        """
        for halves in self._equalities:
            with np.errstate(all="ignore"):
                gaps = np.broadcast_to(_gap(halves[0], nearby), 1 + 2 * len(weights))
                below, above = np.abs(gaps[1:] - gaps[0]).reshape(-1, 2).T
            smaller, larger = np.fmin(below, above), np.fmax(below, above)
            changes = np.where(larger > _JUMP * smaller, smaller, (smaller + larger) / 2)
            miss, reach = abs(float(gaps[0])), float(weights @ np.nan_to_num(changes, posinf=0))
            if miss > reach:
                tolerance = max(reach / 2, _MOST_TIGHTENING * miss)  # half, so that the next result passes
                tolerance = min(tolerance, self._tolerances.get(halves[0], np.inf))
                self._tolerances |= dict.fromkeys(halves, tolerance)

    def __len__(self) -> int:
        """The number of margins."""
        return sum(map(len, self._requirements))

    def margins(self, values: Values, count: int) -> HostArray:
        """Return the margins (margins, cases). One that rests on NaN is NaN, and is not met."""
        with np.errstate(all="ignore"):
            found = [self._margin(requirement, values) for own in self._requirements for requirement in own]
        return np.array([np.broadcast_to(margin, count) for margin in found]).reshape(-1, count)

    def met(self, margins: HostArray) -> HostArray:
        """Tell, from the margins, which cases meet each of the ``parts``: (parts, cases)."""
        ends = np.cumsum([0, *map(len, self._requirements)])
        met = [(margins[start:end] >= 0).all(axis=0) for start, end in pairwise(ends)]
        return np.array(met, dtype=bool).reshape(-1, margins.shape[1])

    def _margin(self, requirement: _Requirement, values: Values) -> HostArray:
        if isinstance(requirement, ast.Compare):
            return np.where(evaluate(requirement, values), 1.0, -1.0)
        if isinstance(requirement, _Either):
            each = ([self._margin(part, values) for part in own] for own in requirement.alternatives)
            return np.asarray(reduce(np.fmax, (reduce(np.minimum, margins) for margins in each)))
        gap = _gap(requirement, values)
        usual_gap = self._usual_gap(requirement, np.atleast_1d(gap))
        margin = (gap + self._allowance(requirement, values, usual_gap)) / usual_gap
        return np.where((gap == 0) & (requirement.relation == "<"), -_ROUND_OFF, margin)

    def _usual_gap(self, limit: _Limit, gaps: HostArray) -> float:
        sizes = np.abs(gaps[np.isfinite(gaps) & (gaps != 0)])
        if limit not in self._usual_gaps and len(sizes):
            self._usual_gaps[limit] = float(np.median(sizes))
        return self._usual_gaps.get(limit, 1.0)

    def _allowance(self, limit: _Limit, values: Values, usual_gap: float) -> HostArray | float:
        """Return by how much the limit may be passed."""
        if limit.relation == "<" or (limit.relation == "<=" and self._continuous):
            return 0.0
        terms = [np.abs(evaluate(term, values)) for term in _terms(limit.small) + _terms(limit.large)]
        size = np.nan_to_num(reduce(np.maximum, terms, np.zeros(())), posinf=0)
        if not self._continuous:
            return np.asarray(_ROUND_OFF * size)
        # A large constant on both sides must not widen the tolerance, and x == 0 has no other term to be measured by.
        measure = np.minimum(size, usual_gap) if len(terms) > 1 else usual_gap
        first_tolerance = _ROUND_OFF * np.maximum(size, usual_gap) + EQUAL_WITHIN * measure
        if limit not in self._tolerances:
            return np.asarray(first_tolerance)
        return np.asarray(np.minimum(first_tolerance, self._tolerances[limit] + _LAST_DIGITS * size))


def share_missed(part: ast.expr, values: Values) -> float:
    """Return how far apart the sides of a comparison are in one case, over the larger; or NaN if that says nothing."""
    if not isinstance(part, ast.Compare) or isinstance(getattr(part.comparators[0], "value", None), str):
        return np.nan
    a, b = (np.asarray(evaluate(side, values, strict=True)).item() for side in (part.left, part.comparators[0]))
    return float(abs(a - b) / max(abs(a), abs(b))) if a and b and a != b else np.nan
