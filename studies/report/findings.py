"""What a report and its figures show of a store: the keys that vary, and each formula's errors."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from femsweep.kernels.backend import HostArray
from femsweep.store.read import Snapshot
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import parse
from femsweep.studies.fitting.data import Data
from femsweep.studies.fitting.result import Fit, case_line, error_line, percent, range_line
from femsweep.studies.fitting.study import StudyFit
from femsweep.studies.published.catalogue import catalogue

_MOST_KEYS = 10


@dataclass(frozen=True)
class Judged:
    """A formula on the solved cases. ``errors`` are in % unless ``unit`` is empty, and ``inside`` marks its range.

    ``limits`` are conditions that it needs, each with its wording.
    """

    name: str
    left: str
    right: str
    errors: HostArray
    inside: HostArray
    unit: str
    limits: dict[str, str]
    about: dict[str, str]
    fit: Fit | None = None

    @property
    def worst(self) -> int:
        return int(np.where(self.inside, np.abs(self.errors), -1).argmax())


def study_keys(store: Snapshot) -> dict[str, Any]:
    return dict(json.loads(store.layout.attributes["study"]))


def varied_keys(store: Snapshot) -> list[str]:
    """What the study varied itself, without what follows from it."""
    study, coordinates, kept = study_keys(store), store.layout.coordinates, list[str]()
    if listed := not ("grid" in study or "sample" in study):
        names = [name for name in store.layout.attributes["parameters"] if name not in study.get("derived", {})]
    else:
        names = [name for name in study.get("grid") or study["sample"] if name in coordinates]
    for name in ["family"] * ("profiles" in study) + names:
        values = coordinates[name].values.ravel()
        if (values != values[0]).any() and not (
            listed and any(np.array_equal(values, coordinates[k].values) for k in kept)
        ):
            kept.append(name)
    return kept[:_MOST_KEYS]


def _between(name: str, low: float, high: float) -> str:
    slack = 1e-9 * max(abs(low), min(abs(high), 1e300))
    return f"{low - slack!r} <= {name} <= {min(high + slack, 1e300)!r}"


def _fitted(name: str, where: str | None, fit: Fit, data: Data) -> Judged:
    equation, condition = parse_equation(fit.formula), parse(where or "0 < 1", condition=True)
    values = data.columns([*equation.variables, *condition.names])
    target, relative = evaluate(equation.left.tree, values), fit.error == "relative"
    errors = (fit(**values) - target) * (100 / np.abs(target) if relative else 1) + 0 * data.rows
    limits = {
        _between(key, *span): range_line({key: span})
        for key, span in fit.ranges.items()
        # A result is proportional to a modulus or a load, so the one value that a study had is no limit.
        if key not in ("E", "G", "V", "P") and all(part.isidentifier() for part in key.split("/"))
    }
    about = {"Errors": error_line(fit), "Range": range_line(fit.ranges) + f"; where {where}" * bool(where)}
    inside = np.isfinite(errors) & evaluate(condition.tree, values)
    return Judged(
        name,
        equation.left.text,
        fit.expression,
        errors,
        inside,
        "%" * relative,
        limits | ({where: where} if where else {}),
        about,
        fit,
    )


def judged(store: Snapshot, fits: Sequence[StudyFit], data: Data) -> Iterator[Judged]:
    """The study's own fits, and then the known formulas of its shape."""
    with np.errstate(all="ignore"):
        for k, (spec, fit) in enumerate(fits, start=1):
            if not isinstance(fit, str):
                yield _fitted(spec.name or f"Fit {k}", spec.where, fit, data)
        for formula in catalogue():
            if formula.shape != store.layout.attributes["shape"] or not {*formula.variables, formula.quantity} <= set(
                data.names
            ):
                continue
            values = data.columns(formula.variables)
            errors = 100 * (formula.value(values) / data.column(formula.quantity) - 1)
            inside = np.broadcast_to(formula.in_range(values), errors.shape) & np.isfinite(errors)
            found = "no case is in its range"
            if inside.any():
                found = f"worst error {percent(np.abs(errors[inside]).max() / 100)} on {inside.sum()} cases in range"
                if formula.quantity == "GAs_chord":
                    energy = np.abs(formula.value(values) / data.column("GAs") - 1)[inside].max()
                    found += f", and {percent(energy)} from the energy GAs"
            limits = {text: words for words, text in formula.conditions().items()}
            about = {"Errors": found, "Range": formula.range_text, "Source": f"{formula.source}. {formula.note}"}
            yield Judged(formula.name, formula.quantity, formula.expression, errors, inside, "%", limits, about)


def case_text(data: Data, names: Sequence[str], row: int) -> str:
    return case_line({name: values[0] for name, values in data.only(np.array([row])).columns(names).items()})
