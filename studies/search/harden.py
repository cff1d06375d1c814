"""Fit a formula, hunt for the cases where it is worst, and fit it again until none is left."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import qmc

from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.equation import Equation, parse_equation
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import Expression, parse
from femsweep.studies.fitting.data import Data
from femsweep.studies.fitting.fit import fit_equation
from femsweep.studies.fitting.problem import Guidance
from femsweep.studies.fitting.result import Fit, percent
from femsweep.studies.inputs.derived import value_of
from femsweep.studies.search.bench import Bench, Solved, own_cases
from femsweep.studies.search.space import space_of

USUAL_SAMPLES = 2048
_MOST_ROUNDS = 12
_SETTLED = 1.004  # a round that raises the worst error by less is the last
_RADII = 0.2 * 0.55 ** np.arange(9)  # in the unit cube, of the steps up to a peak
_TRIED = 6  # at each step
_CLEAR = 0.02  # of its worst error: how far a one-sided formula keeps from every case, for those that were not solved
_SIDES = {"never-above": 1, "never-below": -1}
NO_PROOF = "The worst error is the worst that a search found, and no proof."


class _Hunt:
    """The cases solved so far, and where each lies in the cube."""

    def __init__(self, bench: Bench, equation: Equation, where: str | None, seed: int) -> None:
        self._bench, self._equation, self._text = bench, equation, where
        self._where = parse(where, condition=True) if where else None
        self._space, self._rng = space_of(bench.study, fill_lists=True), np.random.default_rng(seed)
        self._solved = bench.solve(own := own_cases(bench.study))
        self._cube = self._space.cube(own) if self._space.free else np.zeros((len(self._solved.status), 0))

    @property
    def data(self) -> Data:
        return self._bench.data(self._solved).where(self._text)

    def _errors(self, solved: Solved, fit: Fit) -> HostArray:
        """NaN for a case that does not count."""
        errors = np.full(len(solved.status), np.nan)
        if solved.ok.any():
            data = self._bench.data(solved)
            columns = data.columns([*self._equation.variables, *(self._where.names if self._where else ())])
            target = evaluate(self._equation.left.tree, columns)
            with np.errstate(all="ignore"):
                own = (fit(**columns) - target) / (np.abs(target) if fit.error == "relative" else 1)
            errors[data.rows] = np.where(evaluate(self._where.tree, columns), own, np.nan) if self._where else own
        return errors

    def _allowed(self, cube: HostArray) -> HostArray:
        """By the conditions that need no solve."""
        study = self._bench.study.at(self._space.values(cube))
        allowed = np.ones(len(cube), dtype=bool) if study.excluded is None else ~study.excluded
        if self._where and set(self._where.names) <= {*study.cases.values, *["G"] * ("nu" in study.cases.values)}:
            allowed &= value_of("where", self._where, study.cases.values, study.subject)
        return allowed

    def _pulled_in(self, inside: HostArray, wanted: HostArray) -> HostArray:
        """Each wanted point, or the last on the way to it that the conditions allow."""
        out = np.flatnonzero(~self._allowed(wanted))
        near, far, wanted = inside[out], wanted[out], wanted.copy()
        for _ in range(24 if len(out) else 0):
            allowed = self._allowed(middle := (near + far) / 2)[:, None]
            near, far = np.where(allowed, middle, near), np.where(allowed, far, middle)
        wanted[out] = near
        return wanted

    def _add(self, cube: HostArray) -> Solved:
        new, old = self._bench.solve(self._space.values(cube)), self._solved
        values = {n: np.concatenate([old.values.get(n, np.nan + old.status), v]) for n, v in new.values.items()}
        self._solved, self._cube = Solved(values, np.r_[old.status, new.status]), np.r_[self._cube, cube]
        return new

    def scatter(self, count: int, fit: Fit, first: bool) -> None:
        """Over the whole range. Over a third of the coordinates lie on its faces, and the first time on its corners."""
        size = len(self._space.free)
        cube = (qmc.Sobol(size, rng=self._rng).random_base2(max(3, round(np.log2(count)))) * 1.6 - 0.3).clip(0, 1)
        if first and 2**size <= count:
            cube = np.r_[cube, list(product((0.0, 1.0), repeat=size))]
        known = self._cube[np.isfinite(self._errors(self._solved, fit))]
        self._add(self._pulled_in(known[KDTree(known).query(cube)[1]], cube))

    def climb(self, count: int, fit: Fit) -> None:
        """From the highest peaks of the error, each way, by ever smaller steps that are all one batch."""
        errors, places, heights, signs = self._errors(self._solved, fit), [], [], []
        for sign in (1, -1):
            height = np.nan_to_num(sign * errors, nan=-np.inf)
            for _ in range(count):
                if height[top := height.argmax()] == -np.inf:
                    break
                places.append(self._cube[top])
                heights.append(height[top])
                signs.append(sign)
                height[
                    np.abs(self._cube - self._cube[top]).max(axis=1) < 0.6 * count ** -(1 / len(places[0]))
                ] = -np.inf
        at, best, peak = np.array(places), np.array(heights), np.arange(len(places))
        for radius in _RADII:
            here = np.repeat(at, _TRIED, axis=0)
            # A peak is often on a face or an edge, so most steps leave some coordinates as they are.
            moving = (self._rng.random(here.shape) < 0.6) & self._space.continuous
            tried = self._pulled_in(here, (here + radius * moving * self._rng.normal(size=here.shape)).clip(0, 1))
            found = np.array(signs)[:, None] * self._errors(self._add(tried), fit).reshape(-1, _TRIED)
            chosen = (found := np.nan_to_num(found, nan=-np.inf)).argmax(axis=1)
            higher = found[peak, chosen] > best
            at[higher], best = tried[_TRIED * peak + chosen][higher], np.maximum(best, found[peak, chosen])

    def search(self, fit: Fit, samples: int, first: bool) -> tuple[float, float]:
        """The least and the greatest error of all the cases, old and new."""
        if self._space.free:
            self.scatter(samples if first else samples // 4, fit, first)
            self.climb(max(2, samples // 128), fit)
        errors = self._errors(self._solved, fit)
        return float(np.nanmin(errors)), float(np.nanmax(errors))


def _noise(data: Data, guidance: Guidance) -> float:
    """The steps that the finite-element results take where their mesh changes, as the fit measures errors."""
    if "error" not in data.names or "dofs" not in data.names or guidance.error != "relative":
        return 0.0
    return float(np.nan_to_num(np.median(data.column("error"))))


def harden(
    bench: Bench, equation: Equation, objective: str, where: str | None, guidance: Guidance, samples: int, seed: int
) -> Fit:
    hunt, side, margin = _Hunt(bench, equation, where, seed), _SIDES.get(objective, 0), 0.0
    shown: Callable[[float], str] = percent if guidance.error == "relative" else "{:.3g}".format
    fitted = hunt.data.complete(equation.variables)
    fit, notes = fit_equation(fitted, equation, objective, guidance), list[str]()
    for round_ in range(1, _MOST_ROUNDS + 1):
        low, high = hunt.search(fit, samples, first=round_ == 1)
        worst = max(-low, high)
        bench.tell(
            f"round {round_}: worst error {shown(fit.max_error)} on the {fit.cases:,} cases fitted, "
            f"{shown(worst)} after the search"
        )
        # Half of the margin may be used up.
        clear = not side or (high if side > 0 else -low) <= 0.5 * fit.error_range[side > 0] * side
        if (round_ > 2 or not equation.coefficients) and worst <= _SETTLED * fit.max_error + 1e-12 and clear:
            break
        if round_ == _MOST_ROUNDS:
            notes.append(f"The worst error was still growing after {round_} rounds. The formula may have a pole.")
        if side:
            margin = _CLEAR * fit.max_error / (1 if fit.error == "relative" else _largest(hunt.data, equation.left))
            margin += _noise(hunt.data, guidance)
        start = fit.coefficients if round_ > 1 else guidance.start
        fitted = hunt.data.complete(equation.variables)
        fit = fit_equation(fitted, equation, objective, replace(guidance, start=start, margin=margin))
    measured = fit_equation(
        hunt.data, parse_equation(f"{equation.left.text} = {fit.expression}"), "rms", Guidance(fit.error)
    )
    found = {
        name: getattr(measured, name)
        for name in ("max_error", "rms_error", "error_range", "worst_case", "ranges", "cases", "account")
    }
    # What was said of the cases of the last fit is said anew of all the cases.
    of_the_fit = [note for note in fit.warnings if note not in fitted.account_of(equation.variables).warnings]
    of_the_cases = hunt.data.complete(equation.variables).account_of(equation.variables).warnings
    warnings = [*of_the_cases, *of_the_fit, *notes]
    return replace(fit, **found, holdout_max_error=max(worst, fit.holdout_max_error), warnings=warnings)


def _largest(data: Data, left: Expression) -> float:
    return float(np.nanmax(np.abs(evaluate(left.tree, data.columns(left.names)))))
