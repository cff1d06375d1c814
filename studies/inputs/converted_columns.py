"""Warn where an expression treats a column as written, although reading the table has put it in N and mm."""

import ast
import math
from collections.abc import Iterator, Mapping

import numpy as np

from femsweep.engine.quantities import NUMBER
from femsweep.studies.inputs.term_units import Measured, has_factor, is_converted_by_hand, readings_of
from femsweep.studies.inputs.terms import Term, is_sum, raised, terms_of

_PLAIN_MULTIPLE = 10.5  # up to this, a factor is as likely to be a proportion, as in L = 10*h
_NO_PROPORTION = 1e5


def converted_twice(term: Term, names: Mapping[str, Measured]) -> Iterator[str]:
    """Yield a warning if a term has the factor of one of its converted columns, or of all of them together."""
    columns = _converted(term, names)
    if not columns:
        return
    whole = next(readings_of(term, names, converted=True))[0]
    for name, text in columns.items():
        factor = raised(names[name].readings[0][0], term.powers[name])
        if names[name].unit == "%" and has_factor(term, factor):
            yield (
                f"The column {text} is already divided by 100, so that 25% is 0.25, and an expression divides it by "
                "100 again. Take that out, or take the % out of the header."
            )
            return
        if _is_telling(factor) and has_factor(term, factor):
            yield _twice(text, factor)
            return
    if (_is_telling(whole) and has_factor(term, whole)) or (
        whole > _NO_PROPORTION and is_converted_by_hand(term, whole)
    ):
        yield _twice(" with ".join(columns.values()), whole)


def bare_constants(tree: ast.expr, known: Mapping[str, list[Term]], names: Mapping[str, Measured]) -> Iterator[str]:
    """Yield a warning for each constant that is added to a converted column, and has the size of its own unit."""
    for node in ast.walk(tree):
        terms = terms_of(node, known) if isinstance(node, ast.expr) and is_sum(node) else []
        constants = [term.coefficient for term in terms if term.constants and not term.powers]
        for term in (term for term in terms if constants and _converted(term, names)):
            factor, dimension = next(readings_of(term, names, converted=True))
            if dimension == NUMBER or math.isclose(factor, 1):
                continue
            # A constant on the written side of this size is nearer to the written numbers than to the converted.
            between = _written_size(term, names) * math.sqrt(factor)
            for constant in (own for own in constants if (own < between) == (factor > 1)):
                yield (
                    f"The constant {constant:g} beside {' and '.join(_converted(term, names).values())} is taken in "
                    f"{dimension.units}, to which the table is converted. If it is in the table's own unit, "
                    f"write {constant * factor:g}."
                )


def _converted(term: Term, names: Mapping[str, Measured]) -> dict[str, str]:
    """Return the quoted header of each of the term's columns whose numbers were changed by reading them."""
    own = {name: names[name] for name in term.powers if names[name].converted}
    return {name: repr(m.column.header.text) for name, m in own.items() if m.column and m.readings[0][0] != 1}


def _written_size(term: Term, names: Mapping[str, Measured]) -> float:
    size = term.coefficient
    for name, power in term.powers.items():
        if column := names[name].column:
            size *= raised(float(np.nanmax(np.abs(column.loosely), initial=0)), power)
    return size


def _is_telling(factor: float) -> bool:
    return not 1 / _PLAIN_MULTIPLE < factor < _PLAIN_MULTIPLE


def _twice(columns: str, factor: float) -> str:
    return (
        f"The column {columns} is already converted to N and mm, and an expression that uses it has "
        f"the factor {factor:g} too. If that is meant to convert it, take it out."
    )
