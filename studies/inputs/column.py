"""One column of a table, and the ways to read its cells."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from femsweep.engine.quantities import Dimension
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.headers import Header
from femsweep.studies.inputs.numbers import is_dash, measured, readings, significant, to_numbers
from femsweep.studies.inputs.units import conversion

_TRUTH = {"true": True, "false": False}


@dataclass(frozen=True)
class Places:
    """Where each row stands, for messages. ``passed_over`` has the line, the reason and the text of other rows."""

    prefix: str
    lines: HostArray
    passed_over: Sequence[tuple[int, str, str]] = ()

    def __getitem__(self, row: int | np.integer) -> str:
        return f"{self.prefix} {self.lines[row]}"

    def __len__(self) -> int:
        return len(self.lines)


@dataclass(frozen=True)
class Column:
    """``cells`` are as they stand in the file, or an array. ``typed`` cells are from Python or JSON: text stays text.

    ``table_marks`` gives the decimal marks that the whole table leaves no doubt about.
    """

    header: Header
    cells: Sequence[Any] | HostArray
    places: Places
    table_marks: Callable[[], set[str]] = set
    usual_mark: str = "."
    typed: bool = False

    def _read(self, name: str, cells: Sequence[Any] | HostArray) -> HostArray:
        return to_numbers(name, cells, self.places.__getitem__, self.table_marks, self.usual_mark)

    def numbers(self, name: str, expected: Dimension | None = None, dashes: bool = False) -> HostArray:
        """In N and mm if the header has a unit, which must then fit the ``expected`` dimension.

        With ``dashes``, a dash is NaN.
        """
        try:
            values = self._read(name, self.cells)
        except InputError:
            values = self._read(name, ["nan" if dashes and is_dash(cell) else measured(cell) for cell in self.cells])
        if not (unit := self.header.unit):
            return values
        found = conversion(unit)
        if found is None or expected not in (None, found[1]):
            wanted = f"converts to {expected.units}" if expected else "is made of forces and lengths"
            raise InputError(f"The column {self.header.text!r} has the unit {unit!r}; give {name} one that {wanted}.")
        return values if abs(found[0] - 1) < 1e-12 else significant(values * found[0])

    @cached_property
    def loosely(self) -> HostArray:
        """As written, with NaN for whatever is no number: for judging a column, never for solving."""
        try:
            return self._read("", self.cells)
        except InputError:
            marks = self.table_marks()
            mark, found = (
                next(iter(marks)) if len(marks) == 1 else self.usual_mark,
                map(readings, map(measured, self.cells)),
            )
            return np.array([own.get(mark, next(iter(own.values()), np.nan)) for own in found], dtype=float)

    @property
    def converted(self) -> HostArray:
        return self.loosely * (conversion(self.header.unit) or (1.0,))[0]

    @property
    def dashes(self) -> HostArray:
        return np.array([is_dash(cell) for cell in self.cells]) if np.isnan(self.loosely).any() else np.zeros(1, bool)

    @property
    def is_blank(self) -> bool:
        return all(isinstance(cell, str) and not cell for cell in self.cells)

    def with_dashes_for_blanks(self) -> "Column":
        """Return the column with a dash in each blank cell. In an array, NaN is blank."""
        if not np.isnan(self.loosely).any():
            return self
        cells = self.cells.tolist() if isinstance(self.cells, np.ndarray) else self.cells
        return replace(self, cells=["-" if cell == "" or cell != cell else cell for cell in cells])

    def only(self, rows: HostArray) -> "Column":
        if np.array_equal(rows, np.arange(len(self.cells))):
            return self
        cells = self.cells[rows] if isinstance(self.cells, np.ndarray) else [self.cells[k] for k in rows]
        return replace(self, cells=cells, places=replace(self.places, lines=self.places.lines[rows]))

    @property
    def is_text(self) -> bool:
        """Whether it has words and no number at all; one stray word among numbers is a mistake."""
        if isinstance(self.cells, np.ndarray):
            return False
        if self.typed and all(isinstance(cell, str) for cell in self.cells):
            return any(self.cells)
        return not any(map(readings, self.cells)) and any(cell != "" and not is_dash(cell) for cell in self.cells)

    def text(self) -> HostArray:
        return np.array([str(cell) for cell in self.cells], dtype=object)

    def as_typed(self, name: str) -> HostArray:
        """For a user's function: truth values, whole numbers, other numbers or text, as they were written."""
        if isinstance(self.cells, np.ndarray) and not self.header.unit:
            if not (good := np.isfinite(self.cells)).all():
                raise InputError(
                    f"{self.places[good.argmin()]}: {name} has no finite value. Fill it in or delete the row."
                )
            return self.cells
        if all(isinstance(cell, bool) or (not self.typed and str(cell).lower() in _TRUTH) for cell in self.cells):
            return np.array([_TRUTH[str(cell).lower()] for cell in self.cells])
        if self.is_text:
            return self.text()
        if not self.header.unit and all(re.fullmatch(r"[+-]?[0-9]{1,18}", str(cell)) for cell in self.cells):
            return np.array([int(cell) for cell in self.cells])
        return self.numbers(name)

    def as_written(self) -> HostArray:
        """A column that is only carried along: numbers if all its cells plainly are, otherwise text."""
        if isinstance(self.cells, np.ndarray):
            return self.cells
        if all(isinstance(cell, bool) for cell in self.cells):
            return np.array(self.cells)
        codes = (isinstance(cell, str) and re.match(r"0[0-9]|[0-9]{16}", cell) for cell in self.cells)
        if self.is_text or any(codes):  # a code would lose digits as a number
            return self.text()
        try:
            return self._read("", ["nan" if cell == "" or is_dash(cell) else cell for cell in self.cells])
        except InputError:
            return self.text()
