"""Candidate formulas: sums of products of the ratios, their reciprocals, ratios of such sums, and power laws."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.studies.fitting.quotients import Quotient, best_quotients
from femsweep.studies.fitting.ratios import Powers, Ratios, product_text
from femsweep.studies.fitting.subsets import best_subsets

_LIBRARY, _SMALL_LIBRARY, _MOST_FACTORS = 6000, 700, 160
_WEIGHTS = (1, 1), (1, -1), (1, -2), (1, 2), (2, 1), (1, 3), (3, 1), (1, -4), (1, 6), (6, 1)
_FEWEST_FOR_FACTORS = 50  # cases
_KEPT = 4  # forms of each length from each search


class Form(NamedTuple):
    """``complexity`` decides between forms that are about equally good."""

    terms: int
    right: str
    complexity: float


class _Product(NamedTuple):
    """Powers of the ratios, times ``sums``: powers of texts such as (h + 3*b), which thin-wall theory is full of."""

    exponents: HostArray
    sums: tuple[tuple[Powers, float], ...]
    values: HostArray

    def times(self, other: "_Product") -> "_Product":
        return _Product(self.exponents + other.exponents, self.sums + other.sums, self.values * other.values)

    @property
    def extra(self) -> float:
        return sum(3 + abs(power) for _, power in self.sums)


def _term(coefficient: str, parts: tuple[str, str]) -> str:
    return ("*".join(filter(None, (coefficient, parts[0]))) or "1") + (f"/{parts[1]}" if parts[1] else "")


def _complexity(exponents: HostArray) -> HostArray:
    size: HostArray = (np.abs(exponents) + 1.5 * (exponents % 1 != 0) + 0.5 * (exponents != 0)).sum(axis=-1)
    return size


def _monomials(x: HostArray, step: float, most: int) -> list[_Product]:
    """The simplest products of the columns of x. One that can be zero or negative takes only whole, positive powers."""
    table, values = np.zeros((1, 0)), np.ones((1, len(x)))
    for column in x.T:
        powers = np.arange(-3, 3.1, step) if (column > 0).all() else np.arange(4.0)
        grown = np.column_stack([np.repeat(table, len(powers), axis=0), np.tile(powers, len(table))])
        kept = np.argsort(_complexity(grown), kind="stable")[:most]
        table, values = grown[kept], values[kept // len(powers)] * (column ** powers[:, None])[kept % len(powers)]
    usable = np.isfinite(norms := np.linalg.norm(values, axis=1)) & (norms > 0)
    return [_Product(exponents, (), own) for exponents, own in zip(table[usable], values[usable])]


def _factors(ratios: Ratios, rows: HostArray) -> list[_Product]:
    """One, and then powers of sums of two ratios with whole weights."""
    found = [_Product(none := np.zeros(len(ratios.ratios)), (), np.ones(len(rows)))]
    for (p, q), (a, b) in itertools.product(_WEIGHTS, itertools.combinations([{}, *ratios.ratios], 2)):
        under = {name: power for own in (a, b) for name, power in own.items() if power < 0}
        first, second = (
            _term(f"{abs(k)}" * (abs(k) > 1), product_text((own, 1), (under, -1))) for k, own in ((p, a), (q, b))
        )
        own, values = (
            {f"({first} {'-' if q < 0 else '+'} {second})": 1, **under},
            p * ratios.value(a) + q * ratios.value(b),
        )
        powers = (1, 2) * (p == 1 and -2 <= q <= 1) + (-1, -2) * bool(values.min() > 0)
        if (p, q) == (1, -1) and values.min() < 0 < values.max():  # as where a radius passes the thickness
            hinge = {f"max({second} - {first}, 0)": 1, **under}
            found += [
                _Product(none, ((hinge, k),), np.maximum(-values[rows], 0) ** k)
                for k in (1, 2)
                if values[rows].min() < 0
            ]
        found += [_Product(none, ((own, k),), values[rows] ** k) for k in powers if values[rows].any()]
    return found[:_MOST_FACTORS]


class _Search:
    """For y in the ratios, on some rows. Whole powers of the overall ``trend`` go into the scale, so that the
    library is centred on it.
    """

    def __init__(self, ratios: Ratios, y: HostArray, rows: HostArray, most: int) -> None:
        self.ratios, self.most, self.x = ratios, most, np.array([ratios.value(own)[rows] for own in ratios.ratios]).T
        y, positive = (y / ratios.value(ratios.scale))[rows], np.asarray((self.x > 0).all(axis=0))
        logs = np.column_stack([np.log(self.x[:, positive]), np.ones(len(y))])
        self.trend = np.zeros(len(positive))
        self.trend[positive] = np.round(np.linalg.lstsq(logs, np.log(np.abs(y)))[0][:-1])
        self.y, self.factors = y / (self.x**self.trend).prod(axis=1), _factors(ratios, rows)

    def subsets(
        self, library: list[_Product], factors: list[_Product], inverted: bool, weights: HostArray
    ) -> list[list[_Product]]:
        """The best few sums of each length, the best of the longest last."""
        sizes = _complexity(np.array([own.exponents for own in library])) + [own.extra for own in library]
        costs = 2 * np.add.outer([factor.extra for factor in factors], sizes).ravel() / len(self.y)
        rows = np.array([factor.values for factor in factors]) * weights * self.y ** (1 if inverted else -1)
        columns, width = np.array([own.values for own in library]).T, 24 if len(factors) == 1 else 8
        return [
            [factors[k // len(library)].times(library[k % len(library)]) for k in subset]
            for beam in best_subsets(columns, rows, weights, costs, self.most, width)
            for subset in beam[:_KEPT][::-1]
            if len(subset) > 1 or not inverted
        ]

    def errors(self, terms: list[_Product], inverted: bool, weights: HostArray) -> HostArray:
        columns = np.array([term.values for term in terms]).T * self.y[:, None] ** (1 if inverted else -1)
        columns /= np.abs(columns).max(axis=0)
        return np.asarray(columns @ np.linalg.lstsq(columns * weights[:, None], weights)[0] - 1)

    def with_sums(self, inverted: bool, passes: int) -> Iterator[list[_Product]]:
        """Each pass may multiply the last one's terms by another sum, and weighs the cases where that was worst."""
        plain, weights, grown = _monomials(self.x, 0.5, _SMALL_LIBRARY), np.ones(len(self.y)), list[_Product]()
        for _ in range(passes):
            if not (found := self.subsets([*plain, *grown], self.factors, inverted, weights)):
                return
            yield from found
            errors = self.errors(found[-1], inverted, weights)
            if not np.abs(errors).max() > 1e-6:
                return
            weights = np.sqrt(0.5 * weights**2 + 0.5 * (0.3 + 0.7 * errors**2 / np.mean(errors**2)))
            grown = [
                term.times(step) for term in found[-1] if term.sums for step in plain[: 20 if len(term.sums) < 2 else 0]
            ]
            grown += [_Product(term.exponents, term.sums, term.values) for term in found[-1] if len(term.sums) == 2]

    def sum_form(self, terms: list[_Product], inverted: bool) -> Form:
        """With whichever common factor taken out leaves it simplest."""
        sign, powers, trend = -1 if inverted else 1, np.array([term.exponents for term in terms]), self.trend
        common = min(
            [*powers, -sign * trend], key=lambda p: _complexity(powers - p).sum() + _complexity(trend + sign * p)
        )
        powers, outside = powers - common, trend + sign * common
        above, below = product_text((self.ratios.scale, 1), *zip(self.ratios.ratios, outside))
        sizes = _complexity(powers) + [term.extra for term in terms]
        texts = (
            product_text(*zip(self.ratios.ratios, powers[k]), *terms[k].sums) for k in np.argsort(sizes, kind="stable")
        )
        total = " + ".join(_term(f"c{k}", text) for k, text in enumerate(texts, start=1))
        if total == "c1":
            right = _term("c1", (above, below))
        elif inverted:
            right = f"{above or 1}/({f'{below}*({total})' if below else total})"
        else:
            right = _term("", (f"{above}*({total})", below)) if above else f"({total})/{below}" if below else total
        return Form(len(terms), right, float(sizes.sum() + _complexity(outside)) + inverted)

    def quotient_form(self, library: list[_Product], form: Quotient) -> Form:
        exponents, count = np.array([library[k].exponents for k in (*form.above, *form.below)]), len(form.above)
        texts = [_term(f"c{k}", product_text(*zip(self.ratios.ratios, p))) for k, p in enumerate(exponents, start=1)]
        above, below = product_text((self.ratios.scale, 1), *zip(self.ratios.ratios, self.trend))
        top, bottom = f"({' + '.join(texts[:count])})", f"({' + '.join(['1', *texts[count:]])})"
        right = _term(above, (top, f"({below}*{bottom})" if below else bottom))
        return Form(len(texts), right, float(_complexity(exponents).sum() + _complexity(self.trend) + 3))


def sums_and_quotients(ratios: Ratios, y: HostArray, rows: HostArray, most: int, passes: int) -> Iterator[Form]:
    search, even = _Search(ratios, y, rows, most), np.ones(len(rows))
    misfits: dict[float, bool] = {}
    for step, inverted in itertools.product((1, 0.5), (False, True)):
        found = search.subsets(_monomials(search.x, step, _LIBRARY), search.factors[:1], inverted, even)
        yield from (search.sum_form(terms, inverted) for terms in found)
        misfits |= {float(np.std(search.errors(terms, inverted, even))): inverted for terms in found[-1:]}
    if len(rows) >= _FEWEST_FOR_FACTORS and misfits:
        inverted = misfits[min(misfits)]
        yield from (search.sum_form(terms, inverted) for terms in search.with_sums(inverted, passes))
    library = _monomials(search.x, 1, _SMALL_LIBRARY)
    costs = 2 * _complexity(np.array([own.exponents for own in library])) / len(rows)
    for forms in best_quotients(np.array([own.values for own in library]).T, search.y, costs, most):
        yield from (search.quotient_form(library, form) for form in forms[:_KEPT])


def power_laws(ratios: Ratios, y: HostArray, rows: HostArray, penalty: float) -> Iterator[Form]:
    """With every exponent free, and with those fixed that the data cannot tell from a whole number."""
    usable = [ratio for ratio in ratios.ratios if (ratios.value(ratio) > 0).all()]
    logs = np.column_stack([*(np.log(ratios.value(ratio)[rows]) for ratio in usable), np.ones(len(rows))])
    target = np.log(np.abs(y / ratios.value(ratios.scale))[rows])
    inverse = np.linalg.pinv(logs)
    powers = inverse @ target
    spread = np.linalg.norm(inverse, axis=1) * max(np.std(target - logs @ powers), 1e-12)
    for whole in (np.zeros(len(usable), bool), np.abs(powers - powers.round()) <= 3 * spread):
        fixed = [(ratio, power) for ratio, power, is_whole in zip(usable, powers.round(), whole) if is_whole]
        bases = [_term("", product_text((ratio, 1))) for ratio, is_whole in zip(usable, whole) if not is_whole]
        factors = [f"{base if base.isidentifier() else f'({base})'}^c{k + 2}" for k, base in enumerate(bases)]
        right = "*".join([_term("c1", product_text((ratios.scale, 1), *fixed)), *factors])
        yield Form(1, right, 4 * len(bases) + penalty)
