"""One self-contained HTML page about a store."""

import base64
import json
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from femsweep.engine.quantities import SOLVER_OUTPUTS
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Status
from femsweep.store.read import Snapshot, count_status
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.fitting.data import Data, from_store
from femsweep.studies.fitting.problem import Guidance, pose
from femsweep.studies.fitting.result import case_line, error_line, percent, range_line
from femsweep.studies.fitting.study import StudyFit
from femsweep.studies.output.sweep_plots import Grid, error_figure, result_figure
from femsweep.studies.published.catalogue import catalogue

_MOST_DOTS, _MOST_PARAMETERS, _MOST_RESULTS, _MOST_LISTED = 3000, 6, 50, 200
_FIRST = ("GAs", "tau_mid", "w", "waves", "disturbed_length")


def _image(png: bytes) -> str:
    return "data:image/png;base64," + base64.b64encode(png).decode()


def _thinned(count: int, keep: Sequence[int] = ()) -> HostArray:
    return np.unique(np.r_[np.random.default_rng(0).permutation(count)[:_MOST_DOTS], keep]).astype(int)


def _varied(store: Snapshot, study: dict[str, Any]) -> list[str]:
    """What the study varied itself, without what follows from it."""
    if "grid" in study or "sample" in study:
        names = [name for name in study.get("grid") or study["sample"] if name in store.layout.coordinates]
    else:
        names = [name for name in store.layout.attributes["parameters"] if name not in study.get("derived", {})]
    kept: list[str] = []
    for name in names:
        values = store.layout.coordinates[name].values.ravel()
        copied = "cases" in study and any(np.array_equal(values, store.layout.coordinates[k].values) for k in kept)
        if not copied and (values != values[0]).any():
            kept.append(name)
    return kept[:_MOST_PARAMETERS]


def _results(store: Snapshot, data: Data, varied: list[str]) -> list[dict[str, Any]]:
    skipped = [output.name for output in SOLVER_OUTPUTS]
    names = sorted((name for name in store.outputs if name not in skipped), key=lambda name: name not in _FIRST)
    results = []
    for name in names[:_MOST_RESULTS]:
        values = data.column(name)
        if not (good := np.isfinite(values)).any():
            continue
        entry = {"name": name, "low": values[good].min(), "high": values[good].max(), **store.layout.outputs[name]}
        if varied and entry["high"] - entry["low"] > 1e-9 * abs(entry["high"]):
            shown = data.only(good)
            shown = shown.only(_thinned(len(shown.rows)))
            grid = None if "case" in store.layout.sizes else Grid(store.layout, store.array(name))
            entry["image"] = _image(result_figure(name, shown.column(name), shown.columns(varied), grid))
        results.append(entry)
    return results


def _formulas(store: Snapshot, data: Data, varied: list[str]) -> list[dict[str, Any]]:
    entries = []
    for formula in catalogue():
        if formula.shape != store.layout.attributes["shape"] or not {*formula.variables, formula.quantity} <= set(
            data.names
        ):
            continue
        values = data.columns(formula.variables)
        with np.errstate(all="ignore"):
            errors = formula.value(values) / data.column(formula.quantity) - 1
        inside = np.broadcast_to(formula.in_range(values), errors.shape) & np.isfinite(errors)
        entry = {"formula": formula, "cases": int(inside.sum())}
        if inside.any():
            entry["worst"] = percent(np.abs(errors[inside]).max())
            if formula.quantity == "GAs_chord":
                entry["energy"] = percent(np.abs(formula.value(values) / data.column("GAs") - 1)[inside].max())
            rows = _thinned(len(errors), [int(np.where(inside, np.abs(errors), -1).argmax())])
            # Far outside its range a formula can be wrong by any amount, which would flatten the rest.
            rows = rows[np.abs(errors[rows]) <= 3 * np.abs(errors[inside]).max()]
            if varied:
                entry["image"] = _image(error_figure(100 * errors[rows], inside[rows], data.only(rows).columns(varied)))
        entries.append(entry)
    return entries


def _fits(fits: Sequence[StudyFit], data: Data, varied: list[str]) -> list[dict[str, Any]]:
    entries = []
    for spec, fit in fits:
        entry: dict[str, Any] = {"spec": spec, "problem": fit if isinstance(fit, str) else ""}
        if not isinstance(fit, str):
            used, problem = pose(data.where(spec.where), parse_equation(fit.formula), Guidance(fit.error))
            errors = problem.errors(np.array(list(fit.coefficients.values())))
            rows = _thinned(len(errors), [int(np.abs(errors).argmax())])
            entry |= {
                "fit": fit,
                "errors": error_line(fit),
                "worst": case_line(fit.worst_case),
                "range": range_line(fit.ranges),
            }
            if varied:
                entry["image"] = _image(
                    error_figure(
                        (problem.scale or 100) * errors[rows],
                        np.ones(len(rows), bool),
                        used.only(rows).columns(varied),
                        "error" if problem.scale else "error, %",
                    )
                )
        entries.append(entry)
    return entries


def _unsolved(store: Snapshot, varied: list[str]) -> list[dict[str, str]]:
    """The failed cases, then the invalid ones."""
    states = store.status.ravel()
    rows = np.concatenate([np.flatnonzero(states == state)[:_MOST_LISTED] for state in (Status.FAILED, Status.INVALID)])
    if not len(rows):
        return []
    data = from_store(store, rows)
    labels = [
        name
        for name in store.layout.coordinates
        if store.layout.coordinates[name].dims and name not in store.layout.attributes["parameters"]
    ]
    columns = data.columns(dict.fromkeys([*labels, *varied]))
    return [
        {
            "state": Status(states[row]).name.lower(),
            "case": case_line({n: v[k] for n, v in columns.items()}),
            "reason": reason,
        }
        for k, (row, reason) in enumerate(zip(rows, data.column("message")))
    ]


def write_report(store: Snapshot, fits: Sequence[StudyFit], file: Path) -> None:
    study, counts = json.loads(store.layout.attributes["study"]), Counter(count_status(store.status))
    varied = _varied(store, study)
    content: dict[str, Any] = {"unsolved": _unsolved(store, varied)}
    if counts["ok"]:
        data = from_store(store)
        content |= {
            "fits": _fits(fits, data, varied),
            "results": _results(store, data, varied),
            "formulas": _formulas(store, data, varied),
        }
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(template)
    versions = json.loads(store.layout.attributes["versions"])
    html = page.render(
        attrs=store.layout.attributes, study=study, counts=counts, versions=versions, is_grid="grid" in study, **content
    )
    try:
        file.write_text(html, encoding="utf-8", errors="replace")
    except OSError as error:
        raise InputError(f"Cannot write the report {file}: {error.strerror}. The store is intact.") from None
