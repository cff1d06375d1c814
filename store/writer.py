"""Write finished cases. One process writes, and writes each chunk's ``status`` after all else in it."""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from femsweep.store.arrays import Arrays, add_array, consolidate, folders_for, reading, writing
from femsweep.store.chunks import Region, chunk_name, region_shape, write_array, write_chunk
from femsweep.store.integrity import tally
from femsweep.store.layout import UNFILLED, Status, as_stored
from femsweep.store.records import Records

_MOST_WAITING = 300_000  # cases
_Rows: TypeAlias = NDArray[Any] | slice


def _run(indices: NDArray[Any]) -> _Rows:
    """As a slice if they are consecutive, which is the rule and saves a copy of every column."""
    return slice(indices[0], indices[-1] + 1) if len(indices) and (np.diff(indices) == 1).all() else indices


@dataclass(frozen=True)
class _Chunk:
    """Some ``places`` in the flat ``region`` of one chunk. It ``is_blank`` if none of its cases holds anything yet."""

    region: Region
    places: _Rows
    is_blank: bool

    def read(self, array: Any) -> NDArray[Any]:
        return np.asarray(array[self.region].reshape(-1)[self.places])

    def change(self, array: Any, rows: NDArray[Any], values: NDArray[Any]) -> NDArray[Any]:
        """Store the ``values`` at the places that ``rows`` marks, and return what all the places then hold."""
        shape = region_shape(self.region)
        if isinstance(self.places, slice) and len(values) == math.prod(shape) and rows.all():
            write_chunk(array, self.region, values.reshape(shape))
            return values
        block = np.full(shape, array.fill_value, array.dtype) if self.is_blank else array[self.region]
        if not rows.all():
            values = np.where(rows, values, block.reshape(-1)[self.places])
        if rows.any():
            block.reshape(-1)[self.places] = values
            write_chunk(array, self.region, block)
        return values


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
        """Write the records at their places in the chunk that begins with the case ``start``.

        A case that is ok already keeps its status and its values, and gains only the outputs that it lacked. So does
        a kept case keep its values, and gain those that were cleared for a correction.
        """
        arrays, status = self._arrays, self._arrays["status"]
        corner = np.unravel_index(start, status.shape)
        region = tuple(slice(k, min(k + step, n)) for k, step, n in zip(corner, status.chunks, status.shape))
        before = self.status.reshape(status.shape)[region]
        fresh = self.status[start + places] != Status.OK
        kept = np.zeros(before.shape, dtype=bool) if arrays.kept is None else arrays.kept[region]
        chunk = _Chunk(region, _run(places), is_blank=not before.any() and not kept.any())

        keeping = fresh & kept.reshape(-1)[places] & (new.status != Status.INVALID)
        gaining = fresh | (new.status == Status.OK)
        gained = arrays.attributes.get(UNFILLED, ())
        stored = []
        for name in arrays.outputs:
            rows = gaining if name in gained else fresh
            if keeping.any():
                rows = rows & ~(keeping & ~np.isnan(chunk.read(arrays[name])))
            stored.append(chunk.change(arrays[name], rows, new.column(name)))

        has_message = new.messages != ""
        if has_message[fresh].any() or self._may_have_messages(region):
            has_message = chunk.change(arrays["message"], fresh, new.messages) != ""
        else:
            has_message[:] = False
        counts = tally(stored, places.shape)
        chunk.change(arrays.tally, np.ones(len(places), dtype=bool), np.where(has_message, -counts, counts))
        self.status[start + places] = chunk.change(status, fresh, new.status)

    def _may_have_messages(self, region: Region) -> bool:
        return (self._path / chunk_name(self._arrays["message"], region)).exists()

    def _add_outputs(self, names: list[str]) -> None:
        """A user's function names its outputs only by returning them."""
        if names:
            arrays, known = self._arrays, self._arrays.folders
            others = {entry.name: entry.name for entry in self._path.iterdir() if not (entry / "zarr.json").exists()}
            folders = folders_for(names, {f"/{name}": name for name in others} | known)
            ok = (self.status == Status.OK).reshape(arrays["status"].shape)
            for name in names:
                described = {"long_name": name, "units": "", "coordinates": arrays["status"].attrs["coordinates"]}
                array = add_array(arrays.group, name, arrays.sizes, float, described, folders)
                write_array(array, np.broadcast_to(np.nan, ok.shape), needed=ok)  # or else they would look lost
            consolidate(self._path)
            self._arrays = Arrays(self._path, writable=True)

    def describe(self, attributes: Mapping[str, Any]) -> None:
        """Change attributes of the whole store."""
        if changed := {name: value for name, value in attributes.items() if self._arrays.attributes.get(name) != value}:
            with writing(self._path):
                self._arrays.group.attrs.update(as_stored(changed))
            self._arrays.attributes.update(changed)
