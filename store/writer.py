"""Write finished cases. One process writes, and writes each chunk's ``status`` after all else in it."""

import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from femsweep.store.arrays import Arrays, add_array, consolidate, folders_for, reading, writing
from femsweep.store.chunks import write_chunk
from femsweep.store.integrity import tally
from femsweep.store.layout import UNFILLED, Status, as_stored
from femsweep.store.records import Records

_MOST_WAITING = 300_000  # cases
_Rows: TypeAlias = NDArray[Any] | slice


def _run(indices: NDArray[Any]) -> _Rows:
    """As a slice if they are consecutive, which is the rule and saves a copy of every column."""
    return slice(indices[0], indices[-1] + 1) if len(indices) and (np.diff(indices) == 1).all() else indices


class Writer:
    """Gathers records by chunk, and writes them in bulk. ``status`` is that of every case, flat, as last saved."""

    def __init__(self, path: Path) -> None:
        self._path, self._arrays = path, Arrays(path, writable=True)
        # By the first case of a chunk: the places in it, and their records.
        self._waiting: dict[int, list[tuple[NDArray[Any], Records]]] = {}
        self._due = time.monotonic() + 1
        with reading(path):
            self.status = self._arrays["status"][...].ravel()
        shape, chunks = self._arrays["status"].shape, self._arrays["status"].chunks
        corners = np.meshgrid(*(np.arange(0, n, step) for n, step in zip(shape, chunks)), indexing="ij")
        self._starts = np.ravel_multi_index(corners, shape).ravel()

    def add(self, indices: NDArray[Any], records: Records) -> None:
        chunk = np.searchsorted(self._starts, indices, side="right") - 1
        order = np.argsort(chunk, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(chunk[order])) + 1) if len(order) else ():
            start = int(self._starts[chunk[rows[0]]])
            self._waiting.setdefault(start, []).append((indices[rows] - start, records.only(_run(rows))))

    def flush_if_due(self) -> None:
        """About once a second, or less often where that would take over a fortieth of the time.

        In between, the earliest chunks go if too many cases wait. Those are full as a rule, and so are written once.
        """
        start = time.monotonic()
        if self._waiting and start > self._due:
            self.flush()
            self._due = time.monotonic() + min(30, max(1, 40 * (time.monotonic() - start)))
        while sum(len(places) for parts in self._waiting.values() for places, _ in parts) > _MOST_WAITING:
            self._write_chunk(min(self._waiting))

    def flush(self) -> None:
        try:
            for start in sorted(self._waiting):
                self._write_chunk(start)
        finally:
            self._waiting.clear()

    def _write_chunk(self, start: int) -> None:
        places, parts = zip(*self._waiting.pop(start))
        with writing(self._path):
            self._add_outputs(list(dict.fromkeys(n for part in parts for n in part.values if n not in self._arrays)))
            self._merge(start, np.concatenate(places), Records.join(parts))

    def _merge(self, start: int, places: NDArray[Any], new: Records) -> None:
        """A case that is ok already keeps its status and its values, and gains only the outputs that it lacked."""
        arrays, status = self._arrays, self._arrays["status"]
        region = tuple(slice(k, k + n) for k, n in zip(np.unravel_index(start, status.shape), status.chunks))
        before, old = self.status.reshape(status.shape)[region], self.status[start + places]
        fresh, untouched, where = old != Status.OK, not before.any(), _run(places)
        whole = fresh.all() and isinstance(where, slice) and len(places) == before.size

        def change(array: Any, rows: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
            if whole:
                write_chunk(array, region, values.reshape(before.shape))
                return values
            block = np.full(before.shape, array.fill_value, array.dtype) if untouched else array[region]
            if not rows.all():
                values = np.where(rows, values, block.reshape(-1)[where])
            if rows.any():
                block.reshape(-1)[where] = values
                write_chunk(array, region, block)
            return values

        gained, filled = arrays.attributes.get(UNFILLED, ()), fresh | (new.status == Status.OK)
        stored = [
            change(arrays[name], filled if name in gained else fresh, new.column(name)) for name in arrays.outputs
        ]
        if (new.status[fresh] != Status.OK).any() or old[fresh].any():
            change(arrays["message"], fresh, new.messages)
        if arrays.tally is not None:
            change(arrays.tally, np.ones(len(places), dtype=bool), tally(stored, places.shape))
        self.status[start + places] = change(status, fresh, new.status)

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
