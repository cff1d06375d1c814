"""Export a store as a table with one row for each case."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from femsweep.errors import InputError
from femsweep.store.layout import Status
from femsweep.store.read import open_dataset

_XLSX_ROWS = 1_048_575
_BLOCK = 200_000


def export(path: Path, file: Path) -> int:
    """Write CSV or xlsx, by the file's ending, and return the number of rows."""
    dataset = open_dataset(path)
    count = int(dataset["status"].size)
    writers = {".csv": _write_csv, ".xlsx": _write_xlsx}
    if (suffix := file.suffix.lower()) not in writers:
        raise InputError(f"Cannot export to {file}: its name must end in .csv or .xlsx.")
    if suffix == ".xlsx" and count > _XLSX_ROWS:
        raise InputError(f"A sheet holds {_XLSX_ROWS:,} rows and the store has {count:,}. Export to .csv.")
    partial = file.with_name(f".{file.name}.partial")
    try:
        partial.touch()
        writers[suffix](_frames(dataset), partial)
        partial.replace(file)
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another place.") from None
    finally:
        if partial.exists():
            partial.unlink()
    return count


def _frames(dataset: Any) -> Iterator[Any]:
    dims = list(dataset["status"].dims)
    varied = [name for name in dataset.coords if name not in dims]
    step = math.ceil(_BLOCK / math.prod(dataset["status"].shape[1:]))
    if dims[0] not in dataset.coords:
        dataset = dataset.assign_coords({dims[0]: np.arange(dataset.sizes[dims[0]])})
    outputs = [name for name in dataset.data_vars if name not in ("status", "message")]
    for start in range(0, dataset.sizes[dims[0]], step):
        frame = dataset.isel({dims[0]: slice(start, start + step)}).to_dataframe(dim_order=dims).reset_index()
        frame.loc[frame["status"] != Status.OK, outputs] = np.nan
        yield frame[[*dims, *varied, *outputs, "status", "message"]]


def _write_csv(frames: Iterator[Any], file: Path) -> None:
    def inert(text: Any) -> str:
        """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
        return f"'{text}" if str(text).lstrip().startswith(("=", "+", "-", "@")) else str(text)

    with file.open("w", encoding="utf-8", newline="") as stream:
        for k, frame in enumerate(frames):
            texts = [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]
            frame.assign(**{n: frame[n].map(inert) for n in texts}).to_csv(stream, header=k == 0, index=False)


def _write_xlsx(frames: Iterator[Any], file: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    book = Workbook(write_only=True)
    sheet = book.create_sheet("cases")
    sheet.freeze_panes = "A2"

    def cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value if math.isfinite(value) else None
        text = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value))
        text.data_type = "s"  # also when it starts with =
        return text if value else None

    for k, frame in enumerate(frames):
        if k == 0:
            sheet.append([cell(name) for name in frame])
        for row in frame.itertuples(index=False):
            sheet.append([cell(value) for value in row])
    book.save(file)
