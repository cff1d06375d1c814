"""Columns that are named like coefficients, as the sides c1 and c2 of a support are, become c1_ and c2_."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TypeVar

from femsweep.studies.expressions.parse import is_coefficient
from femsweep.studies.fitting.account import Account
from femsweep.studies.fitting.data import Data

_Value = TypeVar("_Value")


def new_names(data: Data) -> dict[str, str]:
    """Return a name that is free for each column that is named like a coefficient."""
    names = {}
    for name in filter(is_coefficient, data.readers):
        names[name] = f"{name}_"
        while names[name] in data.readers:
            names[name] += "_"
    return names


def respelled(text: str, names: Mapping[str, str]) -> str:
    """Return an expression with the new names in place of the old."""
    return re.sub(r"\w+", lambda word: names.get(word[0], word[0]), text)


def renamed(data: Data, names: Mapping[str, str], coefficients: Collection[str] = ()) -> Data:
    """Return the data under its new names, with a warning if one of the ``coefficients`` may have meant a column."""
    if not names:
        return data

    def rekeyed(by_name: Mapping[str, _Value]) -> dict[str, _Value]:
        return {names.get(name, name): value for name, value in by_name.items()}

    listed = ", ".join(f"the column {old} is called {new}" for old, new in names.items())
    account = Account(notes=(f"Since c1, c2, ... are coefficients, {listed}.",))
    if doubtful := [name for name in names if name in coefficients]:
        warning = (
            f"The formula takes {' and '.join(doubtful)} for coefficients, though the data has columns of those names. "
            f"For the columns, write {' and '.join(names[name] for name in doubtful)}."
        )
        account = Account(warnings=(warning,))
    return replace(
        data.noting(account),
        readers=rekeyed(data.readers),
        dimensions=rekeyed(data.dimensions),
        units=rekeyed(data.units),
        factors=rekeyed(data.factors),
        inputs=data.inputs and [names.get(name, name) for name in data.inputs],
        outputs=[names.get(name, name) for name in data.outputs],
    )
