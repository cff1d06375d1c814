"""The ``cases`` of a study: a table file or, from Python, rows or columns."""

import ast
import os
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from femsweep.engine.quantities import LENGTH
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.axes import require_count
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.derived import parse_at, value_of
from femsweep.studies.inputs.headers import Header, identifier
from femsweep.studies.inputs.matching import Kind, Match, Rules, candidates, is_modulus, match_columns
from femsweep.studies.inputs.properties import dimension_of
from femsweep.studies.inputs.spec import Spec
from femsweep.studies.inputs.studyfile import beside
from femsweep.studies.inputs.subject import Subject
from femsweep.studies.inputs.tables import label_of, python_table, read_table
from femsweep.studies.inputs.units import conversion, is_later_spelling
from femsweep.studies.inputs.vocabulary import vocabulary_of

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

    def rough_values(self, used: Collection[str]) -> dict[str, HostArray]:
        """For ``where``, which must be able to leave out the rows that could not be read.

        The labels that expressions have ``used`` are among them, as they are written.
        """
        own = {name: self.columns[match.column] for name, match in self.matches.items()}
        truths = {n: c.as_typed(n) for n, c in own.items() if set(map(str.lower, c.text()[:99])) <= {"true", "false"}}
        labels = {name: self.columns[k].as_written() for name, k in self.labels.items() if name in used}
        return labels | {name: c.text() if c.is_text else c.converted for name, c in own.items()} | truths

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


def read_cases(
    spec: Spec, subject: Subject, folder: Path, used: Collection[str], in_fits: Collection[str], rules: Rules
) -> CaseTable:
    """Read a study's table. ``used`` are the names in its expressions, and ``in_fits`` those in its fits."""
    names = list(dict.fromkeys([*subject.accepted, *used, *spec.derived]))
    vocabulary, file = vocabulary_of(subject.shape if subject.model else "", names), None
    if isinstance(spec.cases, str | os.PathLike):
        file = beside(folder, spec.cases)
        columns = read_table(file, vocabulary, spec.sheet)
    else:
        columns = python_table(spec.cases, vocabulary)
    require_count(len(columns[0].cells))
    columns = _one_family(columns, spec, subject, rules)
    if subject.model and rules == Rules.CURRENT:
        columns = [*columns, *_also_parameters(columns, spec, subject, used)]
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
        former = _former_label(column.header)
        if former and former not in labels and (rules != Rules.CURRENT or former in (*used, *in_fits)):
            name, unit = former, ""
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
        if former and former not in (*labels, *matches, *taken):  # programs that read the store know it by that name
            labels[former], units[former] = k, ""
        if name in spec.derived:
            overridden[name] = label
    _require_like_units(spec, [columns[match.column] for match in matches.values()])
    return CaseTable(columns, matches, labels, units, file, overridden, rules)


def _also_parameters(columns: list[Column], spec: Spec, subject: Subject, used: Collection[str]) -> Iterator[Column]:
    """Yield a column such as t_in once more, as t in inches, if an expression uses it by its whole name.

    That is done only where t has no other value. A parameter with a default keeps it, with a warning.
    """
    vocabulary = vocabulary_of(subject.shape, subject.accepted)
    whole = [column for column in columns if column.header.text in used and not column.header.unit]
    split = [replace(column, header=vocabulary.header(column.header.text)) for column in whole]
    split = [column for column in split if column.header.unit and f"{column.header.bare}_out" not in used]
    for name, parameter in subject.parameters.items() if split else ():
        aliases = vocabulary.aliases.get(name, ())
        if name in spec.fixed or name in spec.derived or candidates(name, columns, aliases):
            continue
        for column in (split[match.column] for match in candidates(name, split, aliases)[:1]):
            text = column.header.text
            if parameter.required:  # under another text, so that the whole name stays that of the written numbers
                yield replace(column, header=replace(column.header, text=f"{text} [{column.header.unit}]"))
            elif dimension_of(column.header) == parameter.dimension:
                _warn(
                    f"The column {text!r} is not taken for {name}, since an expression uses it by its whole name. "
                    f'If it is {name}, add {name} = "{text}" under [derived].'
                )


def _former_label(header: Header) -> str | None:
    """Return the name, such as M_kNm, that a column had while the spelling of its unit was unknown."""
    if not is_later_spelling(header.unit):
        return None
    return identifier(header.text if header.unit in header.text else f"{header.bare} {header.unit}")


def _one_family(columns: list[Column], spec: Spec, subject: Subject, rules: Rules) -> list[Column]:
    """A ``where`` on words is applied first: each family of a catalogue has its dimensions in other columns."""
    where = parse_at("where", spec.where, condition=True) if spec.where else None
    named = {column.header.symbol: column for column in columns}
    conditions = [where] if where else []
    if where and isinstance(where.tree, ast.BoolOp) and isinstance(where.tree.op, ast.And) and rules == Rules.CURRENT:
        conditions = [parse_at("where", ast.unparse(term), condition=True) for term in where.tree.values]
    kept = np.ones(len(columns[0].cells), dtype=bool)
    for condition in conditions:
        if condition.names and all(name in named and named[name].is_text for name in condition.names):
            with suppress(InputError):
                words = {name: named[name].text() for name in condition.names}
                kept &= value_of("where", condition, words, subject).astype(bool)
    return [column.only(np.flatnonzero(kept)) for column in columns] if kept.any() else columns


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
        if parameter.dimension == LENGTH and parameter.default is not None and parameter.accepts(0.0):
            column = column.with_dashes_for_blanks()  # a welded section has no radius
        values = column.numbers(name, parameter.dimension, dashes=parameter.default is not None)
        good = parameter.accepts(values) | column.dashes
    for row in np.flatnonzero(~good)[:1]:
        try:
            parameter.checked(values[row])
        except InputError as error:
            raise InputError(f"{column.places[row]}: {error}") from None
    return values
