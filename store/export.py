"""Export a store as a table with one row for each case, or as netCDF. Memory holds one chunk of outputs at a time."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femsweep.errors import InputError
from femsweep.store.arrays import reading
from femsweep.store.chunks import read_intact
from femsweep.store.integrity import LOST
from femsweep.store.layout import CHUNK_CASES, Status
from femsweep.store.paths import patiently, require_no_input
from femsweep.store.read import Snapshot

_XLSX_ROWS = 1_048_575


def export(store: Snapshot, file: Path) -> int:
    """Write CSV, xlsx or netCDF, by the file's ending. Returns the count of cases."""
    source = _Source(store)
    count, writers = (
        math.prod(source.arrays.sizes.values()),
        {".csv": _write_csv, ".xlsx": _write_xlsx, ".nc": _write_netcdf},
    )
    if (suffix := file.suffix.lower()) not in writers:
        raise InputError(f"Cannot export to {file}: its name must end in .csv, .xlsx or .nc.")
    if suffix == ".xlsx" and count > _XLSX_ROWS:
        raise InputError(f"A sheet holds {_XLSX_ROWS:,} rows and the store has {count:,}. Export to .csv.")
    require_no_input(store.path, file)
    partial = file.with_name(f".{file.name}.partial")
    try:
        partial.touch()
        writers[suffix](source, partial)
        patiently(lambda: partial.replace(file))
    except OSError as error:
        raise InputError(f"Cannot write {file}: {error.strerror or error}. Choose another place.") from None
    finally:
        if partial.exists():
            partial.unlink()
    return count


class _Source:
    def __init__(self, store: Snapshot) -> None:
        self._path, self.arrays, self._status, self._lost = store.path, store.arrays, store.status, store.lost
        dims = list(self.arrays.sizes)
        self.names = [*dims, *(name for name in self.arrays.coordinates if name not in dims)]
        self.names += [*self.arrays.outputs, "status", "message"]

    def chunks(self) -> Iterator[tuple[tuple[slice, ...], dict[str, NDArray[Any]]]]:
        """A region at a time, with every array there, over its own dimensions."""
        arrays, known = self.arrays, dict[str, tuple[tuple[slice, ...], NDArray[Any]]]()
        for region in arrays.regions(CHUNK_CASES):
            with reading(self._path):
                block, by_dim = {"status": self._status[region]}, dict(zip(arrays.sizes, region))
                for name in (name for name in self.names if name != "status"):
                    own = tuple(by_dim[d] for d in arrays.dims(name))
                    if name in arrays.outputs and not (block["status"] == Status.OK).any():
                        known[name] = own, np.full(block["status"].shape, np.nan)
                    elif name not in known or known[name][0] != own:
                        known[name] = own, read_intact(arrays[name], own)
                    block[name] = known[name][1]
            block["message"][np.broadcast_to(self._lost.cases, self._status.shape)[region]] = LOST
            yield (
                region,
                block | {name: np.where(block["status"] == Status.OK, block[name], np.nan) for name in arrays.outputs},
            )

    def rows(self, cell: Any) -> Iterator[Iterator[tuple[Any, ...]]]:
        """For each chunk, its rows, with ``cell`` applied to each value that the store holds."""
        for _, block in self.chunks():
            shape, columns = block["status"].shape, []
            for name in self.names:
                values, dims = block[name], self.arrays.dims(name)
                blank = values.dtype.kind == "f" and np.isnan(values).all()
                cells = np.array(cell(math.nan) if blank else list(map(cell, values.ravel().tolist())), dtype=object)
                own = [n if d in dims and not blank else 1 for d, n in zip(self.arrays.sizes, shape)]
                columns.append(np.broadcast_to(cells.reshape(own), shape).ravel().tolist())
            yield zip(*columns)


def _csv_cell(value: Any) -> str:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return repr(value) if value == value else ""


def _write_csv(source: _Source, file: Path) -> None:
    """Without a byte order mark Excel garbles accents, and with one a script misreads the first column's name."""
    try:
        _write_rows(source, file, "ascii")
    except UnicodeEncodeError:
        _write_rows(source, file, "utf-8-sig")


def _write_rows(source: _Source, file: Path, encoding: str) -> None:
    with file.open("w", encoding=encoding, newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(source.names)
        for rows in source.rows(_csv_cell):
            writer.writerows(rows)


def _write_xlsx(source: _Source, file: Path) -> None:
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

    sheet.append([cell(name) for name in source.names])
    for rows in source.rows(lambda value: value):
        for row in rows:
            sheet.append([cell(value) for value in row])
    book.save(file)


def _write_netcdf(source: _Source, file: Path) -> None:
    import h5netcdf
    import h5py

    def plain(attributes: Any) -> dict[str, Any]:
        texts = {
            n: " ".join(v) for n, v in attributes.items() if isinstance(v, list) and all(isinstance(i, str) for i in v)
        }
        return {
            name: value for name, value in (dict(attributes) | texts).items() if name not in ("coordinates", "name")
        }

    arrays = source.arrays
    linked = " ".join([*(name for name in arrays.coordinates if name not in arrays.sizes), "message"])
    with h5netcdf.File(file, "w") as target:
        target.dimensions = dict(arrays.sizes)
        target.attrs.update(plain(arrays.attributes))
        for name in source.names:
            dtype, dims = np.dtype(arrays[name].dtype), arrays.dims(name)
            kind = h5py.string_dtype() if dtype.kind in "OTU" else np.int8 if dtype.kind == "b" else dtype
            packed = {"chunks": arrays[name].chunks, "compression": "gzip", "compression_opts": 1} if dims else {}
            variable = target.create_variable(name, dims, kind, **packed)
            variable.attrs.update(plain(arrays[name].attrs) | ({"dtype": "bool"} if dtype.kind == "b" else {}))
            variable.attrs.update({"coordinates": linked} if name in (*arrays.outputs, "status") else {})
        written: dict[str, tuple[slice, ...]] = {}
        for region, block in source.chunks():
            for name, values in block.items():
                own = tuple(dict(zip(arrays.sizes, region))[d] for d in arrays.dims(name))
                if written.get(name) != own and (name != "message" or (values != "").any()):
                    target[name][own or ...] = values.astype(object) if values.dtype.kind in "TU" else values
                    written[name] = own
