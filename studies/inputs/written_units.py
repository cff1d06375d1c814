"""Apply the unit of a column that an expression calls by a name such as flange_in or M_kNm.

Such a name promises the number as it is written, and many studies convert it themselves, as in "L_m * 1000". So the
column keeps its values. Where an expression hands them to the model unconverted, the factor is put into it.
"""

import math
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.quantities import FORCE, LENGTH, NUMBER, STRESS, Dimension
from femsweep.errors import InputWarning
from femsweep.studies.expressions.parse import Expression
from femsweep.studies.inputs.casetable import CaseTable
from femsweep.studies.inputs.converted_columns import bare_constants, converted_twice
from femsweep.studies.inputs.derived import parse_at, sources
from femsweep.studies.inputs.headers import identifier
from femsweep.studies.inputs.properties import dimension_of
from femsweep.studies.inputs.spec import Spec
from femsweep.studies.inputs.subject import Subject
from femsweep.studies.inputs.term_units import (
    Measured,
    has_factor,
    is_converted_by_hand,
    is_share,
    may_convert,
    measured,
    readings_of,
)
from femsweep.studies.inputs.terms import Term, names_outside_terms, terms_of, terms_of_names

_NUMBERS_OF_A_PART = ("outline", "holes", "centreline", "centerline", "thickness", "at", "E")
_LEAST_IN_MM = 45.0  # no rolled section is this deep in inches
_LARGEST_IN_MPA = 1e6
_LARGEST_NUMBER = 1e300
_INNER_OR_MEAN = re.compile(r"(d|r|dia|diameter|radius)_in|[tdrhb]_m", re.IGNORECASE)


class _Target(NamedTuple):
    """The terms of an expression whose value goes to the model, and the dimension that the model takes it for."""

    terms: list[Term]
    dimension: Dimension


def with_units_applied(spec: Spec, subject: Subject, table: CaseTable) -> Spec:
    """Return the keys, with a factor in each expression that is sure to hand the model a column in another unit.

    Warns of each such column, whether or not it can be converted, and of a column that is converted twice.
    """
    derived = {name: parse_at(f"derived.{name}", text) for name, text in spec.derived.items()}
    ends = list(_ends(spec, subject, derived))
    steps = {name: own for name, own in derived.items() if name not in subject.parameters}
    feeding = sources([name for own, _ in ends for name in own.names], steps)
    expressions = [*(own for own, _ in ends), *(own for name, own in steps.items() if name in feeding)]
    numbers = {n: v for n, v in spec.fixed.items() if n not in subject.parameters and isinstance(v, int | float)}
    known = terms_of_names(steps, {name: v for name, v in numbers.items() if abs(v) < _LARGEST_NUMBER})
    names = {name: measured(name, subject, table, derived) for name in feeding}
    targets = [_Target(terms_of(own.tree, known), dimension) for own, dimension in ends]

    notes = [note for target in targets for term in target.terms for note in converted_twice(term, names)]
    notes += (note for own in expressions for note in bare_constants(own.tree, known, names))
    unconverted = {name for target in targets for name in _unconverted(target, names)}
    sure: set[str] = set()
    if unconverted and _is_in_millimetres(spec, subject, table):
        hidden = sources([name for own in expressions for name in names_outside_terms(own.tree)], steps)
        sure = _convertible({name for name in names if _has_sure_unit(name, names, table)} - hidden, targets, names)
    for note in dict.fromkeys([*notes, *(_note(name, names[name], name in sure) for name in sorted(unconverted))]):
        warnings.warn(note, InputWarning, stacklevel=2)
    if not sure & unconverted:
        return spec

    factors = {name: names[name].readings[0][0] for name in sure}
    between = [name for name in derived if name in subject.parameters or name in feeding]
    changed = {
        "derived": spec.derived | {name: _with_factors(spec.derived[name], factors) for name in between},
        "actions": {name: _with_factors(text, factors) for name, text in spec.actions.items()},
        "part": [_part_with_factors(part, factors) for part in _parts(spec.part)] or None,
    }
    return spec.model_copy(update=changed)


def _ends(spec: Spec, subject: Subject, derived: Mapping[str, Expression]) -> Iterator[tuple[Expression, Dimension]]:
    """Yield each expression whose value goes to the model, with its dimension."""
    actions = {action.name: action.dimension for action in subject.model.actions} if subject.model else {}
    for name, text in spec.actions.items():
        yield parse_at("actions", text), actions.get(name, FORCE)
    for part in _parts(spec.part):
        for key in _NUMBERS_OF_A_PART:
            yield from ((parse_at("part", text), STRESS if key == "E" else LENGTH) for text in _texts(part.get(key)))
    yield from ((own, subject.parameters[n].dimension) for n, own in derived.items() if n in subject.parameters)


def _as_written(term: Term, names: Mapping[str, Measured]) -> set[str]:
    return {name for name in term.powers if names[name].is_as_written}


def _unconverted(target: _Target, names: Mapping[str, Measured]) -> Iterator[str]:
    """Yield the columns in another unit, from each term that does not bring them to N and mm itself."""
    for term in target.terms if target.dimension != NUMBER else ():
        if not _is_right_as_written(term, target.dimension, names):
            yield from _as_written(term, names)


def _is_right_as_written(term: Term, wanted: Dimension, names: Mapping[str, Measured]) -> bool:
    readings = list(readings_of(term, names))
    if any(names[name].unit and not names[name].readings for name in term.powers):
        return False
    if any(dimension == wanted and is_converted_by_hand(term, factor) for factor, dimension in readings):
        return True
    factor, dimension = readings[0]
    if math.isclose(factor, 1):  # the units cancel, as in kPa times m
        return dimension == wanted and all(names[name].certain for name in _as_written(term, names))
    # A lever arm or a span without a unit makes up the dimension, as in F_kN*1000*750.
    has_more = any(not names[name].readings for name in term.powers)
    has_more |= factor > 0 and may_convert(term.coefficient / factor) and dimension != wanted
    return has_more and has_factor(term, factor)


def _has_sure_unit(name: str, names: Mapping[str, Measured], table: CaseTable) -> bool:
    """Tell whether a column is as written in a unit that is beyond doubt. A lone d_in may be an inner diameter."""
    own = names[name]
    units = [table.columns[match.column].header.unit for match in table.matches.values()]
    units += (other.unit for other in names.values() if other.is_as_written)
    return own.is_as_written and own.certain and not (units.count(own.unit) == 1 and _INNER_OR_MEAN.fullmatch(name))


def _convertible(candidates: set[str], targets: Collection[_Target], names: Mapping[str, Measured]) -> set[str]:
    """Return the candidates that can be converted in every expression that has them, along with all beside them."""
    sure = set(candidates)
    while True:
        before = len(sure)
        for target in targets:
            written = {name for term in target.terms for name in _as_written(term, names)}
            if not (written <= sure and all(_is_plainly(term, target.dimension, names) for term in target.terms)):
                sure -= written
        if len(sure) == before:
            return sure


def _is_plainly(term: Term, wanted: Dimension, names: Mapping[str, Measured]) -> bool:
    """Tell whether a term's units give the wanted dimension, and all else in it is a share or a load factor."""
    bare = [name for name in term.powers if not names[name].readings]
    if not all(term.powers[name] in (1, -1) and is_share(names[name].column) for name in bare):
        return False
    if _as_written(term, names) and any(map(may_convert, term.constants)):
        return False
    return term.plain and next(readings_of(term, names))[1] == wanted


def _note(name: str, own: Measured, is_converted: bool) -> str:
    header = repr(own.column.header.text if own.column else name)
    if is_converted:
        return f"The column {header} is converted from {own.unit} to N and mm where the model is given it."
    stem = name.removesuffix(identifier(own.unit)).rstrip("_")
    if len({dimension for _, dimension in own.readings}) > 1:
        example = ", with a * or a / as in [kN*m] or [kN/m]"
    else:
        example = f", as in '{stem} [{own.unit if own.certain else 'kN*m'}]'"
    return (
        f"The column {header} reaches the model as it is written, and is not converted from {own.unit}. "
        f"If the rest of the study is in N and mm, put its unit in brackets{example}, call it {stem}, "
        "and write the expression for N and mm."
    )


def _is_in_millimetres(spec: Spec, subject: Subject, table: CaseTable) -> bool:
    """Tell whether the study's other values show that it is in N and mm, or leave nothing else to go by."""
    lengths = [name for name, p in subject.parameters.items() if p.dimension == LENGTH and name != "L"]
    columns = [table.columns[table.matches[name].column] for name in lengths if name in table.matches]
    if any(dimension_of(column.header) == LENGTH for column in columns):
        return True
    modulus = spec.fixed.get("E")
    bare = [np.nanmax(column.loosely, initial=0) for column in columns]
    bare += [spec.fixed[name] for name in lengths if isinstance(spec.fixed.get(name), int | float)]
    if not any(bare):
        return modulus is None
    return max(bare) >= _LEAST_IN_MM and not (isinstance(modulus, int | float) and modulus > _LARGEST_IN_MPA)


def _parts(tables: Any) -> list[Mapping[str, Any]]:
    return [tables] if isinstance(tables, Mapping) else [] if tables is None else list(tables)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _texts(inner)


def _with_factors(value: Any, factors: Mapping[str, float]) -> Any:
    """Return an expression, or nested lists of them, with each of the names multiplied by its factor."""
    if isinstance(value, str):
        return re.sub(r"\w+", lambda w: f"({w[0]}*{factors[w[0]]:.12g})" if w[0] in factors else w[0], value)
    return [_with_factors(inner, factors) for inner in value] if isinstance(value, list | tuple) else value


def _part_with_factors(part: Mapping[str, Any], factors: Mapping[str, float]) -> dict[str, Any]:
    return {key: _with_factors(value, factors) if key in _NUMBERS_OF_A_PART else value for key, value in part.items()}
