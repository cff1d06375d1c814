"""A table file as rows of cells: every way to split a text file, or every sheet of a workbook."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

from femsweep.errors import InputError
from femsweep.studies.inputs.text import decode, plain, read_bytes

LARGEST_TABLE_MB = 100
MOST_COLUMNS = 1000
Row: TypeAlias = tuple[int, list[Any]]


@dataclass(frozen=True)
class Sheet:
    """``rows`` yields each row that is not blank, with its line number. A text file's sheets have no name."""

    name: str
    rows: Callable[[], Iterator[Row]]
    separator: str = ""

    @property
    def usual_mark(self) -> str:
        return "," if self.separator == ";" else "."


def read_sheets(path: Path) -> list[Sheet]:
    data = read_bytes(path, LARGEST_TABLE_MB)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or a password-protected Excel file. Save it as .xlsx or CSV.")
    text = decode(data, path)
    declared = re.match(r'\s*"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    separators = declared[1] if declared else ";\t,| "
    return [Sheet("", partial(_split, text, s, path), s) for s in separators]


def _tidy(cells: Any) -> list[Any]:
    row = ["" if c is None else plain(c).strip() if isinstance(c, str) else c for c in cells]
    while row and row[-1] == "":
        row.pop()
    return row


def _split(text: str, separator: str, path: Path) -> Iterator[Row]:
    try:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            if row := _tidy(cells):
                yield reader.line_num, row
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path} cannot be split into cells ({error}). Look for an unclosed quote.") from None


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    import openpyxl

    def damaged(error: Exception) -> InputError:
        return InputError(f"{path} is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV.")

    def rows(sheet: Any) -> Iterator[Row]:
        try:
            sheet.reset_dimensions()  # some programs write wrong ones
            for line, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
                if row := _tidy(cells):
                    yield line, row
        except Exception as error:  # openpyxl lets the errors of its zip and XML readers through
            raise damaged(error) from None

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > 5e6 * LARGEST_TABLE_MB:
            raise ValueError(f"it unpacks to more than the limit of {5 * LARGEST_TABLE_MB} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        return [Sheet(s.title, partial(rows, s)) for s in book.worksheets if s.sheet_state == "visible"]
    except Exception as error:
        raise damaged(error) from None
