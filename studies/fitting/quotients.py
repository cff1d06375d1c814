"""Choose a few columns for the numerator of a ratio of sums and a few for its denominator: a beam search with
exchanges.

A form is (sum of c x) / (x0 + sum of c x), so one column of the denominator has no coefficient.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from femsweep.kernels.backend import HostArray

_STEPS = 3  # of Gauss-Newton, for each form


class Quotient(NamedTuple):
    """The columns above, and those below beside column 0."""

    above: tuple[int, ...]
    below: tuple[int, ...]

    def plus(self, side: int, column: int) -> "Quotient":
        return self._replace(**{self._fields[side]: tuple(sorted((*self[side], column)))})

    def each_less_one(self) -> Iterator["Quotient"]:
        for side, own in enumerate(self):
            if len(own) > 1 - side:
                yield from (self._replace(**{self._fields[side]: own[:k] + own[k + 1 :]}) for k in range(len(own)))


def best_quotients(x: HostArray, y: HostArray, costs: HostArray, most: int, width: int = 9) -> Iterator[list[Quotient]]:
    """For each count of coefficients from two up to ``most``, the best forms for y in the columns x (cases, many), of
    which the first is all ones. A form is judged as in ``best_subsets``.
    """
    x = x / np.abs(x).max(axis=0)
    squares, floor = x * x, 1e-13 * len(y)

    @cache
    def fitted(form: Quotient) -> tuple[float, HostArray, HostArray]:
        """Its merit; and for each case its value over y, and its denominator."""
        above, below = x[:, form.above] / y[:, None], x[:, form.below]
        share, under = np.ones(len(y)), np.ones(len(y))
        for step in range(_STEPS if form.below else 1):  # the first is linear, for the error times the denominator
            slopes = np.column_stack([above, -share[:, None] * below]) / under[:, None]
            norms = np.sqrt((slopes * slopes).sum(axis=0))
            gram = slopes.T @ slopes / np.outer(norms, norms) + 1e-13 * np.eye(len(norms))
            c = np.linalg.solve(gram, slopes.T @ (1 - share + share / under) / norms) / norms
            under = 1 + below @ c[len(form.above) :]
            share = above @ c[: len(form.above)] / under
            if not step and under.min() * under.max() <= 0:
                break
        misfit = ((share - 1) ** 2).sum() if under.min() * under.max() > 0 else np.inf  # no pole among the cases
        return float(np.log(max(misfit, floor)) + costs[[*form.above, *form.below]].sum()), share, under

    @cache
    def extended(form: Quotient) -> list[Quotient]:
        """With one more column: those that promise most, to first order."""
        merit, share, under = fitted(form)
        if not np.isfinite(merit):
            return []
        weights, grown = (1 / (y * under), share / under), []
        basis = np.linalg.qr(np.column_stack([x[:, own] * w[:, None] for own, w in zip(form, weights)]))[0]
        left = share - 1 - basis @ (basis.T @ (share - 1))
        for side, w in enumerate(weights):
            products, norms = (np.column_stack([left, basis]).T * w) @ x, (w * w) @ squares
            fresh = norms - (products[1:] ** 2).sum(axis=0)
            gain = np.where(fresh > 1e-9 * norms, products[0] ** 2 / np.maximum(fresh, 1e-300), -np.inf)
            promise = np.log(np.maximum(left @ left - gain, floor)) + costs
            promise[0] += np.inf if side else 0
            grown += [form.plus(side, int(k)) for k in np.argsort(promise)[: width // 3] if np.isfinite(promise[k])]
        return grown

    alone = (x / y[:, None]).sum(axis=0) ** 2 / (squares / y[:, None] ** 2).sum(axis=0)
    beam = [Quotient((int(k),), ()) for k in {0, *np.argsort(-alone)[:width]}]
    for _ in range(most - 1):
        forms = {grown for form in beam for grown in extended(form)}
        for _ in range(8):
            previous, beam = beam, sorted(forms, key=lambda form: (fitted(form)[0], form))[:width]
            if beam == previous:
                break
            forms |= {other for form in beam for less in form.each_less_one() for other in extended(less)}
        yield [form for form in beam if form.below and np.isfinite(fitted(form)[0])]
