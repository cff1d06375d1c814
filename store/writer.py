"""Write finished cases. One process writes, and writes each chunk's ``status`` after all else in it."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femsweep.store.arrays import Arrays, add_array, consolidate, folders_for, reading, writing
from femsweep.store.integrity import tally
from femsweep.store.layout import UNFILLED, Status, as_stored
from femsweep.store.records import Records

_MOST_WAITING = 200_000


class Writer:
    """Gathers records and writes them in bulk. ``status`` is that of every case, flat, as last saved."""

    def __init__(self, path: Path) -> None:
        self._path, self._arrays = path, Arrays(path, writable=True)
        self._waiting: list[tuple[NDArray[Any], Records]] = []
        self._count, self._due = 0, time.monotonic() + 1
        with reading(path):
            self.status = self._arrays["status"][...].ravel()

    def add(self, indices: NDArray[Any], records: Records) -> None:
        self._waiting.append((indices, records))
        self._count += len(indices)

    def flush_if_due(self) -> None:
        """About once a second, or less often where that would take over a fortieth of the time."""
        start = time.monotonic()
        if self._waiting and (start > self._due or self._count > _MOST_WAITING):
            self.flush()
            self._due = time.monotonic() + min(30, max(1, 40 * (time.monotonic() - start)))

    def flush(self) -> None:
        if not self._waiting:
            return
        waiting, self._waiting, self._count = self._waiting, [], 0
        indices = np.concatenate([indices for indices, _ in waiting])
        records = Records.join([records for _, records in waiting])
        status = self._arrays["status"]
        where = np.array(np.unravel_index(indices, status.shape))
        corners = where - where % np.array(status.chunks)[:, None]
        chunk = np.ravel_multi_index(tuple(corners), status.shape)
        with writing(self._path):
            self._add_outputs([name for name in records.values if name not in self._arrays])
            order = np.argsort(chunk, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
                region = tuple(slice(start, start + n) for start, n in zip(corners[:, rows[0]], status.chunks))
                self._write_chunk(region, indices[rows], indices[rows] - chunk[rows[0]], records.only(rows))

    def _write_chunk(self, region: tuple[slice, ...], cases: NDArray[Any], places: NDArray[Any], new: Records) -> None:
        """A case that is ok already keeps its status and its values, and gains only the outputs that it lacked."""
        arrays, fresh = self._arrays, self.status[cases] != Status.OK
        before = self.status.reshape(arrays["status"].shape)[region]

        def change(array: Any, rows: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
            block = array[region] if before.any() else np.full(before.shape, array.fill_value, array.dtype)
            if rows.any():
                block.reshape(-1)[places[rows]] = values[rows]
                array[region] = block
            return np.asarray(block.reshape(-1)[places])

        gained, blank, stored = arrays.attributes.get(UNFILLED, ()), np.full(len(cases), np.nan), []
        for name in arrays.outputs:
            stored.append(
                change(
                    arrays[name], fresh | ((name in gained) & (new.status == Status.OK)), new.values.get(name, blank)
                )
            )
        if (new.status[fresh] != Status.OK).any() or self.status[cases[fresh]].any():
            change(arrays["message"], fresh, new.messages)
        if arrays.tally is not None:
            change(arrays.tally, np.ones(len(cases), dtype=bool), tally(stored, cases.shape))
        change(arrays["status"], fresh, new.status)
        self.status[cases[fresh]] = new.status[fresh]

    def _add_outputs(self, names: list[str]) -> None:
        """A user's function names its outputs only by returning them."""
        if names:
            arrays, known = self._arrays, self._arrays.folders
            others = {entry.name: entry.name for entry in self._path.iterdir() if not (entry / "zarr.json").exists()}
            folders = folders_for(names, {f"/{name}": name for name in others} | known)
            for name in names:
                described = {"long_name": name, "units": "", "coordinates": arrays["status"].attrs["coordinates"]}
                add_array(arrays.group, name, arrays.sizes, float, described, folders)
            consolidate(self._path)
            self._arrays = Arrays(self._path, writable=True)

    def describe(self, attributes: Mapping[str, Any]) -> None:
        """Change attributes of the whole store."""
        if changed := {name: value for name, value in attributes.items() if self._arrays.attributes.get(name) != value}:
            with writing(self._path):
                self._arrays.group.attrs.update(as_stored(changed) if self._arrays.tally is not None else changed)
            self._arrays.attributes.update(changed)
