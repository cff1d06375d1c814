"""From a study's keys to its checked cases."""

import difflib
import graphlib
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.engine.quantities import shear_modulus, suggestion
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import Expression, parse
from femsweep.studies.inputs.axes import as_array, grid_axes, sample_columns
from femsweep.studies.inputs.cases import Cases
from femsweep.studies.inputs.casetable import RESERVED, case_columns
from femsweep.studies.inputs.numbers import significant
from femsweep.studies.inputs.spec import Spec, validate
from femsweep.studies.inputs.studyfile import StudySource, locate, read_study
from femsweep.studies.inputs.subject import Subject, subject_of


@dataclass(frozen=True)
class Study:
    """``file`` is None for a study given as a dict. ``label_units`` are those of a table's extra columns."""

    name: str
    file: Path | None
    spec: Spec
    subject: Subject
    cases: Cases
    label_units: Mapping[str, str]


def load_study(source: StudySource) -> Study:
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"A study is a TOML file, a bundled name or a dict, not {type(source).__name__}.")
    file = None if isinstance(source, Mapping) else locate(source)
    data = dict(source) if isinstance(source, Mapping) else read_study(locate(source))
    if isinstance(data.get("fit"), Mapping):
        data["fit"] = [data["fit"]]
    spec = validate(Spec, data)
    subject = subject_of(spec.model, spec.shape)
    derived = {name: _derived(name, text) for name, text in spec.derived.items()}
    used = list(dict.fromkeys(name for expression in derived.values() for name in expression.names))

    if sum(part is not None for part in (spec.grid, spec.sample, spec.cases)) != 1:
        raise InputError('A study needs exactly one of [grid], [sample] and cases = "file.csv".')
    units: dict[str, str] = {}
    if spec.grid is not None:
        table, axes = "grid", grid_axes(spec.grid)
        sizes = {name: len(values) for name, values in axes.items()}
        varied = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True)))
    else:
        if spec.sample is not None:
            table, varied = "sample", sample_columns(spec.sample)
        else:
            table, (varied, units) = (
                "cases",
                case_columns(spec, subject, file.parent if file else Path(), used),
            )
        sizes = {"case": len(next(iter(varied.values())))}
    fixed = {name: as_array(f"fixed.{name}", [value]).reshape(()) for name, value in spec.fixed.items()}

    _check_keys({"fixed": fixed, table: varied, "derived": derived}, subject, {*used, *_fit_names(spec)})
    values = {name: _checked(name, v, subject) for name, v in (varied | fixed).items()}
    given = [name for name in (*values, *derived) if subject.takes(name)]
    subject.check_names(given)
    values = _complete(values, derived, subject)
    known = [*values, *(output.name for output in subject.outputs), "G"]
    for name in _fit_names(spec) if subject.model else ():
        if name not in known:
            raise InputError(f"A [[fit]] uses {name!r}, which has no value. {suggestion(name, known)}")
    cases = Cases(sizes, values, tuple(name for name in values if subject.takes(name)))
    return Study(spec.name or (file.stem if file else "study"), file, spec, subject, cases, units)


def _derived(name: str, text: Any) -> Expression:
    try:
        return parse(str(text) if type(text) in (int, float) else text)
    except InputError as error:
        raise InputError(f"derived.{name}: {error}") from None


def _fit_names(spec: Spec) -> list[str]:
    conditions = [parse(fit.where, condition=True).names for fit in spec.fit if fit.where]
    return [name for names in (*(parse_equation(f.formula).variables for f in spec.fit), *conditions) for name in names]


def _check_keys(tables: Mapping[str, Collection[str]], subject: Subject, used: Collection[str]) -> None:
    """A key that nothing uses is a misspelling, unless it is a table's label or a derived ratio."""
    outputs = [output.name for output in subject.outputs]
    unset = [p for p in subject.accepted if not any(p in keys for keys in tables.values())]
    seen: dict[str, str] = {}
    for table, keys in tables.items():
        for name in keys:
            if name in seen:
                raise InputError(f"{name} is given in both {seen[name]} and {table}; keep one.")
            seen[name] = table
            if name in (*RESERVED, "pi") or (name in outputs and not subject.takes(name)):
                raise InputError(f"{table}.{name} has the name of a result; call it something else.")
            label = table == "cases" or (table == "derived" and not difflib.get_close_matches(name, unset, 1, 0.66))
            if not (subject.takes(name) or name in used or label):
                raise InputError(
                    f"Unknown key '{table}.{name}': it is no parameter of {subject.name} {subject.shape}".rstrip()
                    + f", and nothing in [derived] uses it. {suggestion(name, subject.accepted)}"
                )
            if not name.replace("_", "").isalnum() or name.startswith("__") or len(name) > 80:
                raise InputError(f"The name {name!r} in {table} must be letters, digits and underscores.")


def _checked(name: str, values: HostArray, subject: Subject) -> HostArray:
    if (parameter := subject.parameters.get(name)) is None:
        return values
    numeric = values.dtype.kind in "fi" and not parameter.choices
    for value in (values[~parameter.accepts(values)][:1] if numeric else np.unique(values)).tolist():
        parameter.checked(value)
    return values.astype(float) if numeric else values


def _complete(given: dict[str, HostArray], derived: Mapping[str, Expression], subject: Subject) -> dict[str, HostArray]:
    """Add the derived values, each after those it uses, and then the model's defaults."""
    values = dict(given)
    constants = {
        n: p.default for n, p in subject.parameters.items() if isinstance(p.default, float) and n not in derived
    }
    try:
        order = list(graphlib.TopologicalSorter({name: e.names for name, e in derived.items()}).static_order())
    except graphlib.CycleError as error:
        raise InputError(f"[derived] goes round in a circle: {' needs '.join(error.args[1][::-1])}.") from None
    for name in filter(derived.__contains__, order):
        known = constants | values
        if "E" in known and "nu" in known and "G" in derived[name].names:
            known.setdefault("G", shear_modulus(known))
        try:
            derived[name].require_names(known)
            if name in subject.parameters and subject.parameters[name].choices:
                raise InputError("it is a choice, so it belongs in [fixed] or [grid].")
            values[name] = np.asarray(significant(np.asarray(evaluate(derived[name].tree, known))))
        except InputError as error:
            raise InputError(f"derived.{name}: {error}") from None
    if subject.model:
        defaults = {
            name: v for name, v in subject.model.with_defaults(subject.shape, values).items() if name not in values
        }
        values |= {name: np.array(v, dtype=object if isinstance(v, str) else float) for name, v in defaults.items()}
    return values
