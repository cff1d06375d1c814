"""Read a store, also while a run fills it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from femsweep.store.arrays import open_group, reading
from femsweep.store.layout import Coordinate, Layout, Status, require_store
from femsweep.store.pinned import PinnedStore, read_anew_if_replaced

if TYPE_CHECKING:
    import xarray

_LOADED_UP_TO = 256e6  # bytes


def _coordinate_names(group: Any) -> list[str]:
    status = group["status"]
    return [d for d in status.metadata.dimension_names if d in group] + str(status.attrs["coordinates"]).split()


def output_names(group: Any) -> list[str]:
    others = {"status", "message", *_coordinate_names(group)}
    return [name for name in group.array_keys() if name not in others]


def read_layout(path: Path) -> Layout:
    return _layout(path, open_group(path))


def _layout(path: Path, group: Any) -> Layout:
    with reading(path):
        status, coordinates = group["status"], {}
        for name in _coordinate_names(group):
            array = group[name]
            values = np.asarray(array[...])
            values = values.astype(object) if values.dtype.kind in "TU" else values
            coordinates[name] = Coordinate(tuple(array.metadata.dimension_names or ()), values, dict(array.attrs))
        outputs = {name: dict(group[name].attrs) for name in output_names(group)}
        return Layout(dict(zip(status.metadata.dimension_names, status.shape)), coordinates, outputs, dict(group.attrs))


class Snapshot:
    """A store's cases as plain arrays, for commands that need not wait for xarray to be imported."""

    def __init__(self, path: Path) -> None:
        self._path, self._group = path, open_group(path)
        self.layout = _layout(path, self._group)
        self._kept: dict[str, NDArray[Any]] = {}
        self.status = self.array("status")  # first, so that every case that it calls ok is complete

    @property
    def outputs(self) -> list[str]:
        order = list(self.layout.attributes.get("outputs", []))
        return sorted(self.layout.outputs, key=lambda name: order.index(name) if name in order else len(order))

    def array(self, name: str) -> NDArray[Any]:
        """With an axis for each dimension. An output is NaN unless its case is ok."""
        if name in self.layout.coordinates:
            return np.broadcast_to(self.layout.shaped(name), tuple(self.layout.sizes.values()))
        if name not in self._kept:
            with reading(self._path):
                values = self._group[name][...]
            if name in self.layout.outputs:
                values[self.status != Status.OK] = np.nan
            if sum(kept.nbytes for kept in self._kept.values()) > _LOADED_UP_TO:
                self._kept.clear()
            self._kept[name] = values
        return self._kept[name]


def read_together(path: Path, *names: str) -> list[NDArray[Any]]:
    """Flat arrays, read in this order, and all from one store even if a run replaces it meanwhile."""

    def read() -> list[NDArray[Any]]:
        group = open_group(path)
        with reading(path):
            return [group[name][...].ravel() for name in names]

    return read_anew_if_replaced(path, read)


def read_flat(path: Path, name: str) -> NDArray[Any]:
    return read_together(path, name)[0]


def count_status(status: NDArray[Any]) -> dict[str, int]:
    return {state.name.lower(): int(np.count_nonzero(status == state)) for state in Status}


def open_dataset(path: Path) -> "xarray.Dataset":
    """In memory if it is small, otherwise read on demand.

    ``status`` is read first. Outputs are written before it, so every case that it calls ok is complete.
    """
    return read_anew_if_replaced(path, lambda: _open_dataset(path))


def _open_dataset(path: Path) -> "xarray.Dataset":
    import xarray

    order = require_store(path).get("outputs", [])
    with reading(path):
        dataset: xarray.Dataset = xarray.open_zarr(PinnedStore(path), chunks=None)
        ok = dataset["status"].load() == Status.OK
        outputs = [name for name in dataset.data_vars if name not in ("status", "message")]
        outputs.sort(key=lambda name: order.index(name) if name in order else len(order))
        if dataset.nbytes <= _LOADED_UP_TO:
            dataset.load()
            for name in outputs:
                dataset[name].values[~ok.values] = np.nan
        # xarray cannot mask NumPy's string type, so Dataset.where would fail on it.
        dataset["message"] = dataset["message"].astype(object)
        return dataset[[*outputs, "status", "message"]]
