"""Numbers as spreadsheets write them: decimal points or commas, grouped digits, odd minus signs."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray

_SIGNS = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group} '][0-9]{{3}})+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_WORDS = re.compile(r"[+-]?(?:nan|inf|infinity)", re.IGNORECASE)


def readings(cell: Any) -> dict[str, float]:
    """The cell's value with a decimal point and with a decimal comma, where it has one."""
    if not isinstance(cell, str):
        number = isinstance(cell, int | float) and not isinstance(cell, bool)
        return dict.fromkeys(".,", float(cell)) if number else {}
    text = cell.translate(_SIGNS).removeprefix("'")
    if _WORDS.fullmatch(text):
        return dict.fromkeys(".,", float(text))
    return {
        mark: float(re.sub(rf"[^0-9eE+\-{mark}]", "", text).replace(",", "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def decimal_marks(cells: Iterable[Any]) -> set[str]:
    """The marks that some cell leaves no doubt about."""
    marked = {cell for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell)}
    return {next(iter(found)) for found in map(readings, marked) if len(found) == 1}


def to_numbers(
    name: str, cells: Sequence[Any], places: Sequence[str], table_marks: set[str], usual_mark: str
) -> HostArray:
    """A column's values. 1.234 or 1,234 is settled by the column, else by the table, else by its separator."""
    own = decimal_marks(cells)
    marks = own or table_marks
    values: dict[Any, float] = {}
    for cell, place in zip(cells, places):
        if cell in values and not isinstance(cell, bool):
            continue
        found = readings(cell)
        if cell == "":
            raise InputError(f"{place}: {name} has no value. Fill it in or delete the row.")
        if not found:
            raise InputError(f"{place}: {name} is {str(cell)[:40]!r}, which is not a number. Units go in the header.")
        if len(found) == 1 or found["."] == found[","] or found["."] != found["."]:
            values[cell] = next(iter(found.values()))
        elif len(marks) == 1 or (not marks and usual_mark in cell):
            values[cell] = found[next(iter(marks), usual_mark)]
        else:
            raise InputError(
                f"{place}: {name} is {cell!r}, which could be {found['.']:g} or {found[',']:g}. "
                "Save the table without thousands separators, or with another count of decimals."
            )
    return np.array([values[cell] for cell in cells], dtype=float)


def significant(values: HostArray, digits: int = 12) -> HostArray:
    """Rounded to what a person would type, so that ``sel(t=0.3)`` finds 0.1 + 0.2."""
    with np.errstate(all="ignore"):
        shift = digits - 1 - np.floor(np.log10(np.abs(values)))
        scale = 10.0 ** np.abs(shift)
        rounded = np.where(shift >= 0, np.round(values * scale) / scale, np.round(values / scale) * scale)
    return np.where(np.isfinite(rounded), rounded, values) + 0.0
