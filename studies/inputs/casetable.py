"""The ``cases`` of a study: a table file or, from Python, rows or columns."""

import difflib
import os
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.axes import as_array, require_count
from femsweep.studies.inputs.headers import conversion
from femsweep.studies.inputs.spec import Spec
from femsweep.studies.inputs.subject import Subject
from femsweep.studies.inputs.tables import Column, read_table

RESERVED = ("case", "status", "message")


def case_columns(
    spec: Spec, subject: Subject, folder: Path, used: Collection[str]
) -> tuple[dict[str, HostArray], dict[str, str]]:
    """The columns, and the units of those that are only carried along. ``used`` are names in expressions."""
    if not isinstance(spec.cases, str | os.PathLike):
        return _from_python(spec.cases), {}
    elsewhere = {*spec.fixed, *spec.derived}
    known = [*subject.accepted, *(name for name in used if name not in (*subject.accepted, *elsewhere))]
    path = folder / spec.cases
    table = read_table(path if path.exists() else folder / str(spec.cases).replace("\\", "/"), known, spec.sheet)
    require_count(len(next(iter(table.values())).cells))
    taken = {*RESERVED, *(output.name for output in subject.outputs)}
    columns, units = {}, {}
    for name, column in table.items():
        if name in subject.parameters:
            columns[name] = _parameter(column, subject)
        elif name in known:
            columns[name] = column.text() if column.is_text else column.numbers()
        else:
            name = f"{name}_table" if name in taken else name
            columns[name], units[name] = column.as_written(), column.unit
            _doubt(column, columns[name], [p for p in subject.accepted if p not in (*table, *elsewhere)])
    converted = [c for c in table.values() if c.name in known and (conversion(c.unit) or (1,))[0] > 100]
    modulus = spec.fixed.get("E")
    if converted and isinstance(modulus, int | float) and modulus > 1e8:
        raise InputError(
            f"The column {converted[0].header!r} is converted to N and mm, but E = {modulus:g} looks like Pa. "
            "Give [fixed] in N and mm, or take the units out of the headers."
        )
    return columns, units


def _parameter(column: Column, subject: Subject) -> HostArray:
    parameter = subject.parameters[column.name]
    if parameter.choices:
        values = np.array([text.lower() for text in column.text()], dtype=object)
        good = np.isin(values, parameter.choices)
    else:
        values = column.numbers(parameter.dimension)
        good = parameter.accepts(values)
    for row in np.flatnonzero(~good)[:1]:
        try:
            parameter.checked(values[row])
        except InputError as error:
            raise InputError(f"{column.places[row]}: {error}") from None
    return values


def _doubt(column: Column, values: HostArray, unset: list[str]) -> None:
    """Say so if a column that is only carried along looks meant for a parameter that has no value."""
    words = column.name.lower().split("_")
    near = [p for p in unset if p.lower() in words] or difflib.get_close_matches(column.name, unset, 1, 0.65)
    if near and values.dtype != object:
        note = f"The column {column.header!r} is kept as a label only. To use it as {near[0]}, name it {near[0]}."
        warnings.warn(note, InputWarning, stacklevel=2)


def _from_python(cases: Any) -> dict[str, HostArray]:
    if isinstance(cases, list | tuple) and cases and all(isinstance(row, Mapping) for row in cases):
        names = dict.fromkeys(name for row in cases for name in row)
        cases = {name: [row.get(name) for row in cases] for name in names}
    try:
        columns = {str(name): as_array(f"cases.{name}", values) for name, values in cases.items()}
    except (AttributeError, TypeError):
        columns = {}
    if len({len(values) for values in columns.values()}) != 1:
        raise InputError("cases must be the name of a table file or, in Python, rows or columns of equal length.")
    require_count(len(next(iter(columns.values()))))
    return columns
