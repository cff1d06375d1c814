"""Numbers as spreadsheets write them: decimal points or commas, grouped digits, odd minus signs."""

import re
from collections.abc import Callable, Sequence
from itertools import islice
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

_DASH = re.compile(r"[-\u2012-\u2015\u2212]+|n/?a|n\.a\.", re.IGNORECASE)
_FOOTNOTE = re.compile(r"(?<=[0-9])\s*(?:[*+#\u2020\u2021\u1d43-\u1d5b]+|\([1-9a-z]\)|\[[1-9a-z]\])$")
_FRACTION = re.compile(r"(?:([0-9]{1,4})[ -])?([0-9]{1,2})/(2|4|8|16|32|64)")
_PLAIN = re.compile(r"[0-9eE+\-.\n]*")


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


def is_dash(cell: Any) -> bool:
    return isinstance(cell, str) and _DASH.fullmatch(cell) is not None


def measured(cell: Any) -> Any:
    """A dimension without the mark of its footnote, and with a fraction of an inch as a number."""
    if not isinstance(cell, str):
        return cell
    if (found := _FRACTION.fullmatch(cell := _FOOTNOTE.sub("", cell))) and int(found[2]) < int(found[3]):
        return int(found[1] or 0) + int(found[2]) / int(found[3])
    return cell


def decimal_marks(cells: Sequence[Any]) -> set[str]:
    """The marks that some cell leaves no doubt about."""
    marked = (readings(cell) for cell in cells if isinstance(cell, str) and ("." in cell or "," in cell))
    sure = (next(iter(found)) for found in marked if len(found) == 1)
    # Grouped digits are rare, so where no cell has a comma the first that speaks for the point is believed.
    return set(sure if any("," in cell for cell in cells if isinstance(cell, str)) else islice(sure, 1))


def _plainly(cells: Sequence[Any], table_marks: Callable[[], set[str]], usual_mark: str) -> HostArray | None:
    """The whole column at once, if it has nothing but numbers whose points are beyond doubt."""
    try:
        if not _PLAIN.fullmatch(text := "\n".join(cells)):
            return None
        marks = decimal_marks(cells) or table_marks() or {usual_mark} if "." in text else {"."}
        return np.array(cells, dtype=float) if marks == {"."} else None
    except (TypeError, ValueError):
        return None


def to_numbers(
    name: str,
    cells: Sequence[Any] | HostArray,
    place_of: Callable[[int], str],
    table_marks: Callable[[], set[str]],
    usual_mark: str,
) -> HostArray:
    """A column's values. 1.234 or 1,234 is settled by the column, else by the table, else by its separator."""
    if isinstance(cells, np.ndarray):
        if cells.dtype.kind == "b":
            raise InputError(f"{place_of(0)}: {name} is {cells[0]}, which is not a number.")
        return cells.astype(float)
    if (plain := _plainly(cells, table_marks, usual_mark)) is not None:
        return plain
    marks = decimal_marks(cells) or table_marks()
    values: dict[Any, float] = {}
    for row, cell in enumerate(cells):
        if cell in values and not isinstance(cell, bool):
            continue
        found = readings(cell)
        if cell == "":
            raise InputError(f"{place_of(row)}: {name} has no value. Fill it in or delete the row.")
        if not found:
            raise InputError(
                f"{place_of(row)}: {name} is {str(cell)[:40]!r}, which is not a number. Units go in the header."
            )
        if len(found) == 1 or found["."] == found[","] or found["."] != found["."]:
            values[cell] = next(iter(found.values()))
        elif len(marks) == 1 or (not marks and usual_mark in cell):
            values[cell] = found[next(iter(marks), usual_mark)]
        else:
            raise InputError(
                f"{place_of(row)}: {name} is {cell!r}, which could be {found['.']:g} or {found[',']:g}. "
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
