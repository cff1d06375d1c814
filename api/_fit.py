"""Fit and discover formulas."""

from collections.abc import Mapping, Sequence
from typing import Any

from femsweep.kernels.threads import one_thread
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.parse import parse
from femsweep.studies.fitting.account import warn_of
from femsweep.studies.fitting.data import Data, load_data
from femsweep.studies.fitting.discover import discover_forms
from femsweep.studies.fitting.fit import fit_equation
from femsweep.studies.fitting.namesakes import new_names, renamed, respelled
from femsweep.studies.fitting.problem import Guidance
from femsweep.studies.fitting.result import Fit, common_warnings

__all__ = ["Fit", "discover", "fit"]


def _load(data: Any, names: Sequence[str], where: str | None, sheet: str | None) -> Data:
    tested = [] if where is None else parse(where, condition=True).names
    return load_data(data, list(dict.fromkeys([*names, *tested])), sheet).where(where)


def fit(
    data: Any,
    formula: str,
    *,
    objective: str = "rms",
    where: str | None = None,
    sheet: str | None = None,
    error: str = "relative",
    start: Mapping[str, float] | None = None,
    bounds: Mapping[str, Sequence[float | None]] | None = None,
) -> Fit:
    """Fit the coefficients c1, c2, ... of a formula such as ``"GAs = G*t*(c1*h + c2*b)"``.

    ``data`` is a store, a CSV or xlsx file (of which ``sheet`` names the sheet), a Dataset or a DataFrame.
    ``objective`` is rms, minimax, never-above or never-below. ``where`` is a condition such as ``"h/b >= 1"``.
    ``error`` is relative or absolute. ``start`` and ``bounds`` are by coefficient, as ``{"c2": 550}`` and
    ``{"c3": (0, None)}``.
    """
    equation = parse_equation(formula)
    with one_thread():
        loaded = _load(data, equation.variables, where, sheet)
        loaded = renamed(loaded, new_names(loaded), equation.coefficients)
        result = fit_equation(loaded, equation, objective, Guidance(error, start or {}, bounds or {}))
    warn_of(result.warnings)
    return result


def discover(
    data: Any,
    target: str,
    *,
    terms: int = 6,
    objective: str = "rms",
    where: str | None = None,
    using: str | Sequence[str] | None = None,
    sheet: str | None = None,
) -> list[Fit]:
    """Search for formulas for ``target``, and return the best of each length from one to ``terms`` terms.

    Once a formula is exact, longer ones are left out, since their further terms would only fit round-off.
    ``using`` names the variables; by default they are the parameters of the data, and any other column that the
    target proves to depend on. A warning that holds for all the formulas is given; each Fit has its own as well.
    """
    parsed = parse(target)
    using = using.replace(",", " ").split() if isinstance(using, str) else using
    with one_thread():
        loaded = _load(data, [*parsed.names, *(using or ())], where, sheet)
        names = new_names(loaded)
        using = [names.get(name, name) for name in using or ()]
        fits = discover_forms(renamed(loaded, names), parse(respelled(target, names)), terms, using, objective)
    warn_of(common_warnings(fits))
    return fits
