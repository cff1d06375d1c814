"""The ``cases`` of a study: a table file or, from Python, rows or columns."""

import difflib
import os
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.axes import require_count
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.derived import parse_at, value_of
from femsweep.studies.inputs.matching import RADIUS_OR_NOT, Kind, Match, Rules, candidates, is_modulus, match_columns
from femsweep.studies.inputs.spec import Spec
from femsweep.studies.inputs.studyfile import beside
from femsweep.studies.inputs.subject import Subject
from femsweep.studies.inputs.tables import label_of, python_table, read_table
from femsweep.studies.inputs.units import conversion
from femsweep.studies.inputs.vocabulary import GYRATION, vocabulary_of

RESERVED = ("case", "status", "message")


@dataclass(frozen=True)
class CaseTable:
    """``matches`` are the columns that the model or an expression uses, and ``labels`` those only carried along."""

    columns: list[Column]
    matches: Mapping[str, Match]
    labels: Mapping[str, int]
    units: Mapping[str, str]
    file: Path | None = None
    overridden: Mapping[str, str] = field(default_factory=dict)
    rules: Rules = Rules.CURRENT

    def __len__(self) -> int:
        return len(self.columns[0].cells)

    def only(self, rows: HostArray) -> "CaseTable":
        return replace(self, columns=[column.only(rows) for column in self.columns])

    def values(self, subject: Subject) -> dict[str, HostArray]:
        """In the table's order. A dash under a parameter that has a default is NaN."""
        values = {name: self.columns[k].as_written() for name, k in self.labels.items()}
        for name, match in self.matches.items():
            column = self.columns[match.column]
            if name in subject.parameters:
                values[name] = _parameter(name, column, subject)
            elif subject.function:
                values[name] = column.as_typed(name)
            else:
                values[name] = column.as_written() if column.is_text else column.numbers(name, dashes=True)
        place = {**self.labels, **{name: match.column for name, match in self.matches.items()}}
        return {name: values[name] for name in sorted(values, key=place.__getitem__)}

    def rough_values(self) -> dict[str, HostArray]:
        """For ``where``, which must be able to leave out the rows that could not be read."""
        own = {name: self.columns[match.column] for name, match in self.matches.items()}
        truths = {n: c.as_typed(n) for n, c in own.items() if set(map(str.lower, c.text()[:99])) <= {"true", "false"}}
        return {name: c.text() if c.is_text else c.converted for name, c in own.items()} | truths

    def own_values(self, varied: Mapping[str, HostArray] | None = None) -> dict[str, HostArray]:
        """In N and mm, of the columns that [derived] overrides: in all rows, or in those with these labels."""
        own = {}
        for name, label in self.overridden.items():
            own[name] = (column := self.columns[self.labels[label]]).converted
            if varied is not None:
                converted = dict(zip(column.as_written().tolist(), own[name]))
                own[name] = np.array([converted.get(written, np.nan) for written in varied[label].tolist()])
        return own

    def account(self, subject: Subject, defaults: Collection[str]) -> list[str]:
        """Which column became which parameter, and which parameters took a default."""
        said = {Kind.CASE: " (only by letter case)"}
        pairs = [
            f"{name} = {self.columns[match.column].header.text!r}{said.get(match.kind, '')}"
            for name, match in self.matches.items()
            if subject.takes(name)
        ]
        lines = [f"Columns: {', '.join(pairs)}"] * bool(pairs) + [f"By default: {', '.join(defaults)}"] * bool(defaults)
        return lines + [
            f"[derived] overrides the column {name}, which is kept as {label}."
            for name, label in self.overridden.items()
        ]


def read_cases(spec: Spec, subject: Subject, folder: Path, used: Collection[str], rules: Rules) -> CaseTable:
    """``used`` are names in expressions."""
    names = list(dict.fromkeys([*subject.accepted, *used, *spec.derived]))
    vocabulary, file = vocabulary_of(subject.shape if subject.model else "", names), None
    if isinstance(spec.cases, str | os.PathLike):
        file = beside(folder, spec.cases)
        columns = read_table(file, vocabulary, spec.sheet)
    else:
        columns = python_table(spec.cases, vocabulary)
    require_count(len(columns[0].cells))
    columns = _one_family(columns, spec, subject)
    # A name that is fixed and a column too is reported later; one that only looks like a column's is no clash.
    exact = {column.header.symbol for column in columns}
    elsewhere = {*spec.derived, *(name for name in spec.fixed if name not in exact)}
    matches = match_columns(columns, vocabulary, subject.parameters, subject.shape, elsewhere, rules)
    if subject.model and "G" in matches and not is_modulus(column := columns[matches["G"].column]):
        _warn(f"G in an expression is the column {column.header.text!r} here, and not the shear modulus.")

    taken = {
        *RESERVED,
        *(output.name for output in subject.former_outputs),
        *spec.fixed,
        *spec.derived,
        *subject.parameters,
    }
    labels: dict[str, int] = {}
    units, overridden = {}, {}
    for k, column in enumerate(columns):
        own = [name for name, match in matches.items() if match.column == k]
        if any(candidates(name, [column]) for name in own):
            continue
        name, unit = label_of(column.header, [*labels, *(n for n in matches if n not in subject.parameters)], k)
        if subject.takes_any and not own and name not in taken:
            matches[name] = Match(Kind.EXACT, k)
            continue
        label = (
            f"{name}_table"
            if name in taken or (name == "G" and subject.model and _is_no_shear_modulus(column))
            else name
        )
        while label in labels:
            label += "_"
        labels[label], units[label] = k, unit
        if name in spec.derived:
            overridden[name] = label
        elif not own:
            _doubt(column, name, [p for p in subject.accepted if p not in (*matches, *elsewhere)])
    _require_like_units(spec, [columns[match.column] for match in matches.values()])
    return CaseTable(columns, matches, labels, units, file, overridden, rules)


def _one_family(columns: list[Column], spec: Spec, subject: Subject) -> list[Column]:
    """A ``where`` on words is applied first: each family of a catalogue has its dimensions in other columns."""
    where = parse_at("where", spec.where, condition=True) if spec.where else None
    named = {column.header.symbol: column for column in columns}
    if where and where.names and all(name in named and named[name].is_text for name in where.names):
        with suppress(InputError):
            rows = np.flatnonzero(value_of("where", where, {n: named[n].text() for n in where.names}, subject))
            return [column.only(rows) for column in columns] if len(rows) else columns
    return columns


def _warn(note: str) -> None:
    warnings.warn(note, InputWarning, stacklevel=3)


def _is_no_shear_modulus(column: Column) -> bool:
    if not column.header.unit and not is_modulus(column):
        _warn("The column 'G' is too small for the shear modulus, and is kept as G_table. If it is one, give its unit.")
    return not is_modulus(column)


def _require_like_units(spec: Spec, columns: list[Column]) -> None:
    converted = [column for column in columns if (conversion(column.header.unit) or (1,))[0] > 100]
    modulus = spec.fixed.get("E")
    if converted and isinstance(modulus, int | float) and modulus > 1e8:
        raise InputError(
            f"The column {converted[0].header.text!r} is converted to N and mm, but E = {modulus:g} looks like Pa. "
            "Give [fixed] in N and mm, or take the units out of the headers."
        )


def _parameter(name: str, column: Column, subject: Subject) -> HostArray:
    parameter = subject.parameters[name]
    if parameter.choices:
        values = np.array([text.lower() for text in column.text()], dtype=object)
        good = np.isin(values, parameter.choices)
    else:
        values = column.numbers(name, parameter.dimension, dashes=parameter.default is not None)
        good = parameter.accepts(values) | column.dashes
    for row in np.flatnonzero(~good)[:1]:
        try:
            parameter.checked(values[row])
        except InputError as error:
            raise InputError(f"{column.places[row]}: {error}") from None
    return values


def _doubt(column: Column, name: str, unset: list[str]) -> None:
    """Say so if a column that is only carried along looks meant for a parameter that has no value."""
    words = name.lower().split("_")
    near = [p for p in unset if p.lower() in words[: len(words) * (len(words) > 1)]] or difflib.get_close_matches(
        name, unset, 1, 0.65
    )
    known = "".join(words) in (*GYRATION, "r2", "r3", "ix", "iy", "iz") or "gyration" in words
    judged = name.lower() in RADIUS_OR_NOT and "ri" in unset  # by match_columns, which has said what there is to say
    if near and not known and not judged and not column.is_text:
        _warn(f"The column {column.header.text!r} is kept as a label only. To use it as {near[0]}, name it {near[0]}.")
