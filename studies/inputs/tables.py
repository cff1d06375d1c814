"""Find the header of a table, and take its rows apart into columns."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.engine.quantities import suggestion
from femsweep.errors import InputError, InputWarning
from femsweep.studies.inputs.column import Column, Places
from femsweep.studies.inputs.headers import Header, identifier
from femsweep.studies.inputs.numbers import decimal_marks, is_dash, measured, readings
from femsweep.studies.inputs.records import json_records, record_columns
from femsweep.studies.inputs.sheets import MOST_COLUMNS, Row, Sheet, read_sheets
from femsweep.studies.inputs.units import conversion, is_common_unit
from femsweep.studies.inputs.vocabulary import Vocabulary

_SUMMARY = re.compile(
    r"(sub|grand |eind)?tota+l|sum|som|summe|gesamt|average|mean|gemiddelde?|mittelwert", re.IGNORECASE
)
_HEADER_WITHIN = 50  # rows that are not blank


def read_table(path: Path, vocabulary: Vocabulary, sheet: str | None = None) -> list[Column]:
    """The header is the row with the most of the vocabulary's names."""
    if (records := json_records(path)) is not None:
        return python_table(records, vocabulary, f"{path.name}, row")
    chosen, start = _choose(read_sheets(path), vocabulary, sheet, path)
    rows = chosen.rows()
    passed_over = [(line, "as a title", _joined(row)) for line, row in islice(rows, start)]
    names = [str(cell) for cell in next(rows)[1]]
    body = []
    for line, row in rows:
        if row == names:
            passed_over.append((line, "as a repeated header", ""))
        elif _is_comment(row, len(names)):
            passed_over.append((line, "as a comment", _joined(row)))
        else:
            body.append((line, row))
    if not body:
        raise InputError(f"{path} has a header but no rows.")
    for line, row in body:
        if (
            len(row) > len(names)
            and chosen.separator == ","
            and readings(row[len(names)])
            and any(map(readings, row[:-1]))
        ):
            raise InputError(
                f"{path.name}, line {line} has {len(row)} cells, but the header has {len(names)}. Name every column; "
                "with decimal commas, separate the cells by semicolons."
            )
        if len(row) > len(names) and chosen.separator == " " and any(map(readings, row[1:])):
            raise InputError(
                f"{path.name}, line {line} has {len(row)} cells, but the header has {len(names)}. Put text "
                f"with spaces in quotes."
            )
    cells = list(zip_longest(names, *(row for _, row in body), fillvalue=""))
    if len(cells) > MOST_COLUMNS:
        raise InputError(f"{path} has more than {MOST_COLUMNS} columns; delete those that are not needed.")
    places = Places(f"{path.name}, line", np.array([line for line, _ in body]), passed_over)

    @cache
    def marks() -> set[str]:
        return decimal_marks(list(chain.from_iterable(c[1:] for c in cells if _mostly_numbers(c[1:51]))))

    columns = [Column(vocabulary.header(own[0]), own[1:], places, marks, chosen.usual_mark) for own in cells]
    return _data_rows([c for c in columns if c.header.text or any(cell != "" for cell in c.cells)], vocabulary)


def python_table(cases: Any, vocabulary: Vocabulary, prefix: str = "cases, row") -> list[Column]:
    """Rows, columns or a DataFrame."""
    columns = record_columns(cases)
    places = Places(prefix, np.arange(1, len(columns[0][1]) + 1))
    return _data_rows([Column(vocabulary.header(name), own, places, typed=True) for name, own in columns], vocabulary)


def _joined(row: Sequence[Any]) -> str:
    return ", ".join(str(cell) for cell in row if cell != "")[:500]


def _mostly_numbers(cells: Sequence[Any]) -> bool:
    written = [cell for cell in cells if cell != "" and not is_dash(cell)]
    return 2 * sum(bool(readings(measured(cell))) for cell in written) >= max(1, len(written))


def _data_rows(columns: list[Column], vocabulary: Vocabulary) -> list[Column]:
    """Without the rows of units, remarks and totals. A row of units goes into the headers."""
    count, places = len(columns[0].cells), columns[0].places
    wanted = [c for c in columns if vocabulary.wants(c.header) and not c.is_text]
    numbered = np.any([np.isfinite(c.loosely) for c in wanted], axis=0) if wanted else np.ones(count, dtype=bool)
    kept, remarks = np.ones(count, dtype=bool), []
    for row in sorted({0, *np.flatnonzero(~numbered).tolist()}):
        texts = ["" if c.cells[row] != c.cells[row] else str(c.cells[row]) for c in columns]
        if not (kept & numbered)[:row].any() and _is_units(texts):
            units = (text.strip("[]() ") for text in texts)
            columns = [replace(c, header=replace(c.header, unit=c.header.unit or u)) for c, u in zip(columns, units)]
            kept[row] = False
        elif (
            not numbered[row]
            and numbered.any()
            and not any(t.lower() in ("nan", "inf") or t[:1] == "#" for t in texts[1:])
        ):
            kept[row] = False
            remarks += [row] * any(char.isalnum() for text in texts for char in text)
    if remarks:
        more = f" and {len(remarks) - 1} more have" if remarks[1:] else " has"
        warnings.warn(
            f"{places[remarks[0]]}{more} no number under the names in use: left out as a remark.", InputWarning, 2
        )
    rows = np.flatnonzero(kept)
    passed_over = [(int(places.lines[r]), "as a remark", _joined([c.cells[r] for c in columns])) for r in remarks]
    while len(rows) > 1 and any(_SUMMARY.fullmatch(str(c.cells[rows[-1]]).rstrip(":")) for c in columns[:2]):
        warnings.warn(f"{places[rows[-1]]} is a summary of the rows above, and is left out.", InputWarning, 2)
        passed_over.append((int(places.lines[rows[-1]]), "as a summary", ""))
        rows = rows[:-1]
    if not len(rows):
        raise InputError(f"{places.prefix.rpartition(',')[0]} has a header but no rows.")
    places = replace(places, passed_over=sorted([*places.passed_over, *passed_over]))
    return [(replace(column, places=places) if passed_over else column).only(rows) for column in columns]


def label_of(header: Header, taken: Sequence[str], number: int) -> tuple[str, str]:
    """The name and the unit under which a column is carried along. A name that is taken is numbered."""
    usable = not header.unit or conversion(header.unit) is not None
    whole = not usable or (
        header.unit != "" and header.text.rstrip()[-1:] not in "])}" and header.text.strip() != header.bare
    )
    name = identifier(
        header.text
        if whole and header.unit in header.text
        else header.bare
        if usable
        else f"{header.bare} {header.unit}"
    )
    stem = name = name or f"column_{number + 1}"
    for repeat in range(2, len(taken) + 2):
        name = f"{stem}_{repeat}" if name in taken else name
    return name, header.unit if usable else ""


def _is_comment(row: list[Any], width: int) -> bool:
    """A full row whose first cell is a label such as #12 is data."""
    return isinstance(row[0], str) and row[0].startswith("#") and (row[0][1:2] in " #" or len(row) < width)


def _is_units(row: list[str]) -> bool:
    texts = [cell.strip("[]() ") for cell in row]
    return (any(map(is_common_unit, texts)) or set(texts) <= {"-", ""}) and not any(
        readings(cell) for cell in row if cell != "1"
    )


def _choose(sheets: list[Sheet], vocabulary: Vocabulary, wanted: str | None, path: Path) -> tuple[Sheet, int]:
    """The sheet, or the separator, and the row with the most known names in it."""
    if wanted is not None:
        if wanted not in (names := [s.name for s in sheets if s.name]):
            raise InputError(f"{path} has no sheet {wanted!r}. {suggestion(wanted, names) if names else ''}")
        sheets = [s for s in sheets if s.name == wanted]
    found = []
    for sheet in sheets:
        rows = list(islice(sheet.rows(), _HEADER_WITHIN))
        found += [(_score(rows, k, vocabulary, sheet.separator), sheet, k) for k in range(len(rows))]
    if not found:
        raise InputError(f"{path} is empty. It needs a header and a row for each case.")
    score, sheet, start = max(found, key=lambda entry: entry[0])
    if not score[0]:
        raise InputError(
            f"{path} has no header with any of {', '.join(vocabulary.names)}. Put the names above the columns."
        )
    rivals = {other.name for s, other, _ in found if s[0] == score[0]}
    if len(rivals) > 1:
        raise InputError(
            f"{path} has tables on several sheets: {', '.join(sorted(rivals))}. Keep one, or name it with sheet."
        )
    above = [row for _, row in islice(sheet.rows(), start + 1)]
    return sheet, above.index(above[-1])  # a header that is repeated on each page counts from the first


def _score(rows: list[Row], k: int, vocabulary: Vocabulary, separator: str) -> tuple[float, bool, int]:
    """The known names in the row, of which words count for less than symbols; whether the next row fits under it; and
    how many are bare symbols, as the cells of a row that is rightly split are.

    Split at its spaces, any sentence has a few known words, so there only a row above numbers counts.
    """
    cells, below = rows[k][1][:MOST_COLUMNS], rows[k + 1][1] if k + 1 < len(rows) else []
    if separator == " " and not any(
        len(row) >= len(cells) and any(map(readings, row)) for _, row in rows[k + 1 : k + 4]
    ):
        return 0, False, 0
    headers = [vocabulary.header(cell) for cell in cells if isinstance(cell, str) and not readings(cell)]
    found = {header.symbol for header in headers if vocabulary.wants(header) or (not vocabulary.names and k == 0)}
    known = sum(1 if len(symbol) <= 4 or symbol in vocabulary.names else 0.6 for symbol in found)
    return known, len(below) == len(cells), sum(header.bare in found for header in headers)
