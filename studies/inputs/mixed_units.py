"""Warn where the rest of a study seems not to know that a table's columns are converted to N and mm."""

import ast
import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from femsweep.errors import InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.column import Column
from femsweep.studies.inputs.properties import dimension_of
from femsweep.studies.inputs.recipe import Recipe
from femsweep.studies.inputs.units import conversion

_AMERICAN_LENGTHS = (25.4, 304.8)
_MODULI_IN_KSI_AND_PSI = ((9.5e3, 10.7e3), (28e3, 30.5e3), (1e6, 1e8))  # of aluminium and steel, and of anything
_MARGIN = 3.0  # a limit is about a column's values if it is within this ratio of them


def warn_of_mixed_units(recipe: Recipe) -> None:
    """Warn of a load with another load's unit, and of a limit or a modulus that is in the table's own units."""
    if recipe.table is None:
        return
    columns = {name: recipe.table.columns[match.column] for name, match in recipe.table.matches.items()}
    with_units = {name: column for name, column in columns.items() if dimension_of(column.header) is not None}
    for note in (*_of_actions(recipe, with_units), *_of_where(recipe, with_units), *_of_modulus(recipe, with_units)):
        warnings.warn(note, InputWarning, stacklevel=2)


def _factor(column: Column) -> float:
    return (conversion(column.header.unit) or (1.0,))[0]


def _of_actions(recipe: Recipe, columns: dict[str, Column]) -> Iterator[str]:
    for action in recipe.subject.model.actions if recipe.subject.model else ():
        expression = recipe.actions.get(action.name)
        column = columns.get(expression.text.strip()) if expression else None
        if column and dimension_of(column.header) != action.dimension:
            yield (
                f"actions.{action.name} is in {action.dimension.units}, but the unit of its column "
                f"{column.header.text!r} is of another kind. Check the column and its unit."
            )


def _of_where(recipe: Recipe, columns: dict[str, Column]) -> Iterator[str]:
    for node in ast.walk(recipe.where.tree) if recipe.where else ():
        terms = [node.left, *node.comparators] if isinstance(node, ast.Compare) else []
        for pair in (*pairwise(terms), *pairwise(reversed(terms))):
            match pair:
                case ast.Name(id=name), ast.Constant(value=int() | float() as limit) if name in columns:
                    column = columns[name]
                    if _is_about(limit, column.loosely) and not _is_about(limit, column.converted):
                        yield (
                            f"In where, {name} is in N and mm, but {limit:g} looks as if it were in "
                            f"{column.header.unit}. If so, write {limit * _factor(column):g}."
                        )


def _is_about(limit: float, values: HostArray) -> bool:
    sizes = np.abs(values[np.nan_to_num(values) != 0])
    return bool(len(sizes) and sizes.min() / _MARGIN <= limit <= sizes.max() * _MARGIN)


def _of_modulus(recipe: Recipe, columns: dict[str, Column]) -> Iterator[str]:
    american = [column for column in columns.values() if round(_factor(column), 6) in _AMERICAN_LENGTHS]
    modulus = recipe.fixed.get("E") if "E" in recipe.subject.parameters else None
    if american and modulus is not None and any(least <= modulus <= most for least, most in _MODULI_IN_KSI_AND_PSI):
        yield (
            f"The column {american[0].header.text!r} is converted to mm, so E = {modulus:g} is taken in MPa. "
            "If it is in ksi or psi, give [fixed] in N and mm, or take the units out of the headers."
        )
