"""Find the header of a table and read its columns."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.engine.quantities import Dimension, suggestion
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.headers import conversion, is_common_unit, split_header
from femsweep.studies.inputs.numbers import decimal_marks, readings, significant, to_numbers
from femsweep.studies.inputs.sheets import MOST_COLUMNS, Row, Sheet, read_sheets

_SUMMARY = re.compile(
    r"(sub|grand |eind)?tota+l|sum|som|summe|gesamt|average|mean|gemiddelde?|mittelwert", re.IGNORECASE
)
_HEADER_WITHIN = 50  # rows that are not blank


@dataclass(frozen=True)
class Column:
    """``cells`` are as they stand in the file, and ``places`` says where, for messages."""

    name: str
    header: str
    unit: str
    cells: Sequence[Any]
    places: Sequence[str]
    table_marks: set[str]
    usual_mark: str

    def numbers(self, expected: Dimension | None = None) -> HostArray:
        """In N and mm if the header has a unit, which must then fit the ``expected`` dimension."""
        values = to_numbers(self.name, self.cells, self.places, self.table_marks, self.usual_mark)
        if not self.unit:
            return values
        found = conversion(self.unit)
        if found is None or expected not in (None, found[1]):
            wanted = f"converts to {expected.units}" if expected else "is made of forces and lengths"
            raise InputError(
                f"The column {self.header!r} has the unit {self.unit!r}; give {self.name} one that {wanted}."
            )
        return values if abs(found[0] - 1) < 1e-12 else significant(values * found[0])

    def only(self, rows: HostArray) -> "Column":
        return replace(self, cells=[self.cells[k] for k in rows], places=[self.places[k] for k in rows])

    @property
    def is_text(self) -> bool:
        """Whether it has words and no number at all; one stray word among numbers is a mistake."""
        return any(cell != "" for cell in self.cells) and not any(map(readings, self.cells))

    def text(self) -> HostArray:
        return np.array([str(cell) for cell in self.cells], dtype=object)

    def as_written(self) -> HostArray:
        """A column that is only carried along: numbers if all its cells plainly are, otherwise text."""
        if any(isinstance(cell, str) and re.match(r"0[0-9]|[0-9]{16}", cell) for cell in self.cells):
            return self.text()  # a code, which would lose digits as a number
        try:
            cells = ["nan" if cell == "" else cell for cell in self.cells]
            return to_numbers(self.name, cells, self.places, self.table_marks, self.usual_mark)
        except InputError:
            return self.text()


def read_table(
    path: Path, known: Sequence[str], sheet: str | None = None, also: Sequence[str] = ()
) -> Mapping[str, Column]:
    """The columns by name. Headers that mean one of the ``known`` names get it; others are made identifiers.

    The header is the row with the most of those names. Names in ``also`` are recognised, but not looked for.
    """
    chosen, start = _choose(read_sheets(path), known, sheet, path)
    rows = islice(chosen.rows(), start, None)
    header = [str(cell) for cell in next(rows)[1]]
    if len(header) > MOST_COLUMNS:
        raise InputError(f"{path} has more than {MOST_COLUMNS} columns; delete those that are not needed.")
    body = [(n, row) for n, row in rows if row != header and not _is_comment(row, len(header))]
    units = [str(cell).strip("[]() ") for cell in body.pop(0)[1]] if body and _is_units(body[0][1]) else []
    while len(body) > 1 and any(_SUMMARY.fullmatch(str(cell).rstrip(":")) for cell in body[-1][1][:2]):
        warnings.warn(
            f"{path.name}, line {body.pop()[0]} is a summary of the rows above, and is left out.", InputWarning, 2
        )
    if not body:
        raise InputError(f"{path} has a header but no rows.")
    places = [f"{path.name}, line {line}" for line, _ in body]
    for place, (_, row) in zip(places, body):
        if len(row) > len(header):
            raise InputError(
                f"{place} has {len(row)} cells, but the header has {len(header)}. Name every column; "
                "with decimal commas, separate the cells by semicolons."
            )
    cells = [[row[k] if k < len(row) else "" for _, row in body] for k in range(len(header))]
    meant = [found if (found := split_header(text, known))[0] else split_header(text, also) for text in header]
    marks = decimal_marks(chain.from_iterable(c for c in cells if all(map(readings, filter(None, c[:50])))))
    columns: dict[str, Column] = {}
    exact = {bare for name, bare, _ in meant if name == bare}
    for k, (name, bare, unit) in enumerate(meant):
        unit = unit or (units[k] if k < len(units) else "")
        if name is None or (name != bare and name in exact):
            if not header[k] and not any(cell != "" for cell in cells[k]):
                continue
            usable = not unit or conversion(unit) is not None
            name = identifier(bare if usable else f"{bare} {unit}") or f"column_{k + 1}"
            unit = unit if usable else ""
        if name in columns:
            raise InputError(f"{path} has two columns for {name}: {columns[name].header!r} and {header[k]!r}.")
        columns[name] = Column(name, header[k], unit, cells[k], places, marks, chosen.usual_mark)
    return columns


def identifier(text: str) -> str:
    return re.sub(r"\W+", "_", text).strip("_")[:60]


def _is_comment(row: list[Any], width: int) -> bool:
    """A full row whose first cell is a label such as #12 is data."""
    return str(row[0]).startswith("#") and (str(row[0])[1:2] in " #" or len(row) < width)


def _is_units(row: list[Any]) -> bool:
    texts = [str(cell).strip("[]() ") for cell in row]
    return (any(map(is_common_unit, texts)) or set(texts) <= {"-", ""}) and not any(
        readings(cell) for cell in row if cell != "1"
    )


def _choose(sheets: list[Sheet], known: Sequence[str], wanted: str | None, path: Path) -> tuple[Sheet, int]:
    """The sheet, or the separator, and the row with the most known names in it."""
    if wanted is not None:
        if wanted not in (names := [s.name for s in sheets if s.name]):
            raise InputError(f"{path} has no sheet {wanted!r}. {suggestion(wanted, names) if names else ''}")
        sheets = [s for s in sheets if s.name == wanted]
    found = []
    for sheet in sheets:
        rows = list(islice(sheet.rows(), _HEADER_WITHIN))
        found += [(_score(rows, k, known), sheet, k) for k in range(len(rows))]
    if not found:
        raise InputError(f"{path} is empty. It needs a header and a row for each case.")
    score, sheet, start = max(found, key=lambda entry: entry[0])
    if not score[0]:
        raise InputError(f"{path} has no header with any of {', '.join(known)}. Put the names above the columns.")
    rivals = {other.name for s, other, _ in found if s[0] == score[0]}
    if len(rivals) > 1:
        raise InputError(
            f"{path} has tables on several sheets: {', '.join(sorted(rivals))}. Keep one, or name it with sheet."
        )
    return sheet, start


def _score(rows: list[Row], k: int, known: Sequence[str]) -> tuple[int, bool]:
    """How many known names the row has, and whether the row below it fits under it."""
    cells = rows[k][1][:MOST_COLUMNS]
    names = {split_header(cell, known)[0] for cell in cells if isinstance(cell, str) and not readings(cell)}
    below = rows[k + 1][1] if k + 1 < len(rows) else []
    return len(names - {None}), len(below) == len(cells)
