"""Warn where a default load, V = 1 or P = 1, acts beside the user's own loads and changes a result."""

import math
import warnings
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from femsweep.engine.batch import solve_columns
from femsweep.engine.model import ACTION, Model
from femsweep.engine.quantities import LENGTH, NUMBER, Case
from femsweep.errors import InputWarning
from femsweep.kernels.backend import HostArray, host

if TYPE_CHECKING:
    from femsweep.studies.inputs.study import Study

_MOST_RANKED = 100_000
_LIGHTEST, _SPREAD = 3, 5  # the cases of a study that are tried: the most lightly loaded, and others
_FINEST_TOL = 1e-3  # of a trial, which measures a share and no result


def warn_of_default_load(
    model: Model, shape: str, case: Case, defaulted: Collection[str], results: Mapping[str, Any]
) -> None:
    """Warn for one case, which gave ``results``. The parameters in ``defaulted`` took their defaults."""
    load, others = _loads(model, case, defaulted)
    if not any(case[name] for name in others):
        return
    if load == "V" and math.sqrt(3) * results["tau_max"] <= case["tol"] * results["von_mises"]:
        return  # V cannot move the von Mises stress by more than its own
    columns = {name: np.array([v], dtype=object if isinstance(v, str) else float) for name, v in case.items()}
    _warn_if_changed(model, shape, columns, 1, load, "")


def check_default_load(study: "Study") -> None:
    """Warn for a study. A few of its cases are solved, among them those whose own loads are the lightest."""
    model, shape, cases = study.subject.model, study.subject.shape, study.cases
    if model is None:
        return
    load, others = _loads(model, [cases.actions.get(name, name) for name in cases.passed], study.defaulted)
    if not others or not any(np.any(cases.values[name]) for name in (*cases.actions, *cases.values.keys() & others)):
        return
    random = np.random.default_rng(0)
    rows = np.arange(len(cases)) if len(cases) <= _MOST_RANKED else random.integers(len(cases), size=_MOST_RANKED)
    if study.excluded is not None:
        rows = rows[~study.excluded[rows]]
    force = np.broadcast_to(_as_one_force(model, shape, cases.take(rows), others), rows.shape)
    ranked = rows[np.argsort(force)][np.sort(force) > 0]
    if len(ranked):
        tried = np.unique([*ranked[:_LIGHTEST], *random.choice(ranked, _SPREAD)])
        _warn_if_changed(model, shape, cases.take(tried), len(tried), load, " in at least one case")


def _loads(model: Model, names: Collection[str], defaulted: Collection[str]) -> tuple[str, list[str]]:
    """Return the load that took its default, and the other loads among ``names``."""
    if model.actions and "V" in defaulted:
        return "V", [name for name in names if name.startswith(ACTION)]
    if "P" in defaulted and "q" in names:
        return "P", ["q"]
    return "", []


def _as_one_force(model: Model, shape: str, columns: Mapping[str, HostArray], loads: Collection[str]) -> HostArray:
    """Return a force for each case that is about as severe as its loads, by the case's largest length."""
    parameters = model.parameters(shape) | {ACTION + action.name: action for action in model.actions}
    size: Any = 0.0
    for name in (name for name in columns if name in parameters and parameters[name].dimension == LENGTH):
        size = np.maximum(size, np.abs(columns[name]))
    size = np.where(size > 0, size, 1.0)
    return np.asarray(sum(np.abs(columns[name]) / size ** parameters[name].dimension.length for name in loads))


def _warn_if_changed(
    model: Model, shape: str, columns: Mapping[str, HostArray], count: int, load: str, where: str
) -> None:
    tol = columns["tol"]
    trial = {name: values for name, values in columns.items() if name not in ("mesh_size", "preconditioner")}
    trial["tol"] = np.asarray(np.maximum(tol, _FINEST_TOL))

    def solved(**changed: float) -> dict[str, HostArray]:
        own = trial | {name: np.array(value) for name, value in changed.items()}
        results = solve_columns(model, shape, own, count, host())
        failed = np.isin(np.arange(count), list(results.errors))
        return {name: np.where(failed, np.nan, values) for name, values in results.values.items()}

    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        both = solved()
        if load == "V":  # the other stresses that V gives are outputs of their own
            shares = {"von_mises": np.abs(1 - solved(V=0.0)["von_mises"] / both["von_mises"])}
        else:  # a panel is linear, so P's part of each result is what P gives alone
            alone = solved(q=0.0)
            outputs = (output for output in model.outputs_of(shape) if output.dimension != NUMBER)
            shares = {o.name: np.abs(alone[o.name] / (o.scale(both) if o.scale else both[o.name])) for o in outputs}
    over = {name: float(np.max(np.where(share > tol, share, 0))) for name, share in shares.items()}
    worst = max(over, key=over.__getitem__)
    if over[worst]:
        warnings.warn(
            f"{load} was not given, so its default {load} = 1 acts beside your loads, and makes up "
            f"{100 * over[worst]:.3g}% of {worst}{where}. Give {load} = 0 to leave it out, or {load} = 1 to keep it.",
            InputWarning,
            stacklevel=4,
        )
