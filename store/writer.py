"""Write finished cases. One process writes, and writes each chunk's ``status`` after all else in it."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femsweep.store.arrays import add_array, consolidate, open_group, reading, writing
from femsweep.store.layout import UNFILLED, Status
from femsweep.store.read import output_names
from femsweep.store.records import Records

_MOST_WAITING = 200_000


class Writer:
    """Gathers records and writes them in bulk. ``status`` is that of every case, flat, as last saved."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._waiting: list[tuple[NDArray[Any], Records]] = []
        self._count, self._due = 0, time.monotonic() + 1
        self._open()
        with reading(path):
            self.status = self._group["status"][...].ravel()

    def _open(self) -> None:
        self._group = open_group(self._path, writable=True)
        self._names = set(self._group.array_keys())
        self._outputs = {name: self._group[name] for name in output_names(self._group)}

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
        status = self._group["status"]
        where = np.array(np.unravel_index(indices, status.shape))
        corners = where - where % np.array(status.chunks)[:, None]
        chunk = np.ravel_multi_index(tuple(corners), status.shape)
        with writing(self._path):
            self._add_outputs([name for name in records.values if name not in self._names])
            order = np.argsort(chunk, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1):
                region = tuple(slice(start, start + n) for start, n in zip(corners[:, rows[0]], status.chunks))
                self._write_chunk(region, indices[rows], indices[rows] - chunk[rows[0]], records.only(rows))

    def _write_chunk(self, region: tuple[slice, ...], cases: NDArray[Any], places: NDArray[Any], new: Records) -> None:
        """A case that is ok already keeps its status and its values, and gains only the outputs that it lacked."""
        fresh = self.status[cases] != Status.OK
        changes = []
        for name, array in self._outputs.items():
            values, gains = (
                new.values.get(name, np.full(len(cases), np.nan)),
                name in self._group.attrs.get(UNFILLED, ()),
            )
            if gains or fresh.any():
                changes.append((array, *((places, values) if gains else (places[fresh], values[fresh]))))
        if (new.status[fresh] != Status.OK).any() or self.status[cases[fresh]].any():
            changes.append((self._group["message"], places[fresh], new.messages[fresh]))
        before = self.status.reshape(self._group["status"].shape)[region]
        for array, where, values in (*changes, (self._group["status"], places[fresh], new.status[fresh])):
            block = array[region] if before.any() else np.full(before.shape, array.fill_value, array.dtype)
            block.reshape(-1)[where] = values
            array[region] = block
        self.status[cases[fresh]] = new.status[fresh]

    def _add_outputs(self, names: list[str]) -> None:
        """A user's function names its outputs only by returning them."""
        if names:
            status = self._group["status"]
            sizes = dict(zip(status.metadata.dimension_names, status.shape))
            for name in names:
                described = {"long_name": name, "units": "", "coordinates": status.attrs["coordinates"]}
                add_array(self._group, name, sizes, float, described)
            consolidate(self._path)
            self._open()

    def describe(self, attributes: Mapping[str, Any]) -> None:
        """Change attributes of the whole store."""
        if any(self._group.attrs.get(name) != value for name, value in attributes.items()):
            with writing(self._path):
                self._group.attrs.update(attributes)
