"""Apply the unit of a column that an expression calls by a name such as flange_in or M_kNm.

Such a name promises the number as it is written, and many studies convert it themselves, as in "L_m * 1000". So the
column keeps its values. Where an expression hands them to the model unconverted, the factor is put into it.
"""

import ast
import math
import re
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.quantities import LENGTH, NUMBER
from femsweep.errors import InputWarning
from femsweep.studies.expressions.parse import Expression
from femsweep.studies.inputs.casetable import CaseTable
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.derived import parse_at, sources
from femsweep.studies.inputs.headers import identifier
from femsweep.studies.inputs.properties import dimension_of
from femsweep.studies.inputs.spec import Spec
from femsweep.studies.inputs.subject import Subject
from femsweep.studies.inputs.units import conversion, is_common_unit

_NUMBERS_OF_A_PART = ("outline", "holes", "centreline", "centerline", "thickness", "at", "E")
# Constants from a tenth to ten are shares and load factors, apart from these.
_SMALL_CONVERSIONS = (2.54, 0.3048, 3.281, 4.448, 1.356, 6.895, 9.81)
_NEAR = 5.0  # a constant within this ratio of a unit's factor is that factor, times a share
_LEAST_IN_MM = 45.0  # no rolled section is this deep in inches
_LARGEST_IN_MPA = 1e6
_INNER_OR_MEAN = re.compile(r"(d|r|dia|diameter|radius)_in|[tdrhb]_m", re.IGNORECASE)


class _Written(NamedTuple):
    """A column whose values reach expressions as written. ``factor`` is None if its ``unit`` is ambiguous."""

    column: Column
    unit: str
    factor: float | None


def with_units_applied(spec: Spec, subject: Subject, table: CaseTable) -> Spec:
    """Return the keys, with a factor in each expression that hands the model a column in another unit.

    Warns of each such column, whether or not it can be converted, and of a column that is converted twice.
    """
    derived = {name: parse_at(f"derived.{name}", text) for name, text in spec.derived.items()}
    ends = [*(parse_at("actions", text) for text in spec.actions.values()), *_of_parts(spec.part)]
    ends += [own for name, own in derived.items() if _has_dimension(name, subject)]
    feeding = sources([name for own in ends for name in own.names], derived)
    between = [name for name in derived if name in feeding or _has_dimension(name, subject)]
    expressions = [*ends, *(derived[name] for name in between)]
    written = _as_written(table, feeding)
    factors = {}
    for name in sorted(feeding):
        users = [own for own in expressions if name in sources(own.names, derived)]
        constants = [value for own in users for value in _constants(own, spec, derived)]
        if name in written and (factor := _factor(name, written, constants, users, spec, subject, table)):
            factors[name] = factor
        elif name in table.matches:
            _warn_if_converted_twice(table.columns[table.matches[name].column], constants)
    if not factors:
        return spec
    changed = {
        "derived": spec.derived | {name: _with_factors(spec.derived[name], factors) for name in between},
        "actions": {name: _with_factors(text, factors) for name, text in spec.actions.items()},
        "part": [_part_with_factors(part, factors) for part in _parts(spec.part)] or None,
    }
    return spec.model_copy(update=changed)


def _warn(note: str) -> None:
    warnings.warn(note, InputWarning, stacklevel=3)


def _has_dimension(name: str, subject: Subject) -> bool:
    return name in subject.parameters and subject.parameters[name].dimension != NUMBER


def _as_written(table: CaseTable, names: Collection[str]) -> dict[str, _Written]:
    """Return those of the names whose column has a unit other than N and mm, which reading it did not apply."""
    found = {}
    for name in names:
        if name in table.labels:
            column = table.columns[table.labels[name]]
        elif name not in table.matches or (column := table.columns[table.matches[name].column]).header.unit:
            continue
        unit = column.header.unit or _suffix(column.header.text)
        factor = (conversion(unit) or (None,))[0]
        if unit and factor != 1 and not column.is_text:
            found[name] = _Written(column, unit, factor)
    return found


def _suffix(text: str) -> str:
    """Return the unit that a header ends in, or "". In q_kN_m it is kN_m, which may be a product or a quotient."""
    for separator in re.finditer(r"[\s_,/]+", text):
        unit = text[separator.end() :].replace("_per_", "/")
        if separator.start() and is_common_unit(unit):
            return unit
    return ""


def _factor(
    name: str,
    written: Mapping[str, _Written],
    constants: Collection[float],
    users: Collection[Expression],
    spec: Spec,
    subject: Subject,
    table: CaseTable,
) -> float | None:
    """Return the factor to put beside ``name``, or None to leave it as written."""
    column, unit, factor = written[name]
    large = [value for value in constants if _may_convert(value)]
    known = [own.factor for own in written.values() if own.factor]
    if large and (factor is None or any(1 / _NEAR < c / k < _NEAR for c in (*large, math.prod(large)) for k in known)):
        return None  # the study converts it itself
    if name.endswith("_in") and f"{name[:-3]}_out" in (*table.matches, *table.labels):
        return None
    units = [table.columns[match.column].header.unit for match in table.matches.values()]
    alone = [*units, *(own.unit for own in written.values())].count(unit) == 1
    compares = any(isinstance(node, ast.Compare) for own in users for node in ast.walk(own.tree))
    doubtful = large or compares or (alone and _INNER_OR_MEAN.fullmatch(name))
    if factor and not doubtful and _is_in_millimetres(spec, subject, table):
        _warn(f"The column {column.header.text!r} is converted from {unit} to N and mm where the model is given it.")
        return factor
    stem = name.removesuffix(f"_{identifier(unit)}")
    example = f", as in '{stem} [{unit}]', and call it {stem}" if factor else ""
    _warn(
        f"The column {column.header.text!r} reaches the model as it is written, and is not converted from {unit}. "
        f"If the rest of the study is in N and mm, put its unit in brackets{example}."
    )
    return None


def _may_convert(constant: float) -> bool:
    if constant == 0:
        return False
    return not 0.1 < constant < 10 or any(abs(constant / known - 1) < 0.005 for known in _SMALL_CONVERSIONS)


def _constants(expression: Expression, spec: Spec, derived: Mapping[str, Expression]) -> Iterator[float]:
    """Yield the size of each number that multiplies or divides in an expression, directly or by its name."""
    for node in ast.walk(expression.tree):
        if not (isinstance(node, ast.BinOp) and isinstance(node.op, ast.Mult | ast.Div)):
            continue
        for side in (node.left, node.right):
            for value in _values_of(side, spec, derived):
                if isinstance(value, int | float):
                    yield abs(float(value))


def _values_of(node: ast.expr, spec: Spec, derived: Mapping[str, Expression]) -> list[Any]:
    match node:
        case ast.Constant(value=value):
            return [value]
        case ast.UnaryOp(operand=operand):
            return _values_of(operand, spec, derived)
        case ast.BinOp(op=ast.Pow(), left=ast.Constant(value=10), right=ast.Constant(value=int() | float() as power)):
            return [10.0 ** min(power, 100)]
        case ast.Name(id=name) if name in derived and not derived[name].names:
            return [inner.value for inner in ast.walk(derived[name].tree) if isinstance(inner, ast.Constant)]
        case ast.Name(id=name):
            return [spec.fixed.get(name)]
    return []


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


def _warn_if_converted_twice(column: Column, constants: Collection[float]) -> None:
    factor = (conversion(column.header.unit) or (1.0,))[0]
    if factor > 10 and any(abs(constant / factor - 1) < 1e-3 for constant in constants):
        _warn(
            f"The column {column.header.text!r} is already converted to N and mm, and an expression that uses it has "
            f"the factor {factor:g} too. If that is meant to convert it, take it out."
        )


def _parts(tables: Any) -> list[Mapping[str, Any]]:
    return [tables] if isinstance(tables, Mapping) else [] if tables is None else list(tables)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _texts(inner)


def _of_parts(tables: Any) -> Iterator[Expression]:
    for text in _texts([part.get(key) for part in _parts(tables) for key in _NUMBERS_OF_A_PART]):
        yield parse_at("part", text)


def _with_factors(value: Any, factors: Mapping[str, float]) -> Any:
    """Return an expression, or nested lists of them, with each of the names multiplied by its factor."""
    if isinstance(value, str):
        return re.sub(r"\w+", lambda w: f"({w[0]}*{factors[w[0]]:.12g})" if w[0] in factors else w[0], value)
    return [_with_factors(inner, factors) for inner in value] if isinstance(value, list | tuple) else value


def _part_with_factors(part: Mapping[str, Any], factors: Mapping[str, float]) -> dict[str, Any]:
    return {key: _with_factors(value, factors) if key in _NUMBERS_OF_A_PART else value for key, value in part.items()}
