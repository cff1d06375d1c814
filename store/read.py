"""Read a store, also while a run fills it."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from femsweep.store.arrays import Arrays, reading
from femsweep.store.chunks import read_intact
from femsweep.store.integrity import Checked, Loss, check
from femsweep.store.layout import Coordinate, Layout, Status
from femsweep.store.pinned import read_anew_if_replaced

if TYPE_CHECKING:
    import xarray

_LOADED_UP_TO = 256e6  # bytes


def _layout(arrays: Arrays) -> Layout:
    coordinates = {}
    for name in arrays.coordinates:
        values = read_intact(arrays[name])
        values = values.astype(object) if values.dtype.kind in "TU" else values
        coordinates[name] = Coordinate(arrays.dims(name), values, dict(arrays[name].attrs))
    return Layout(
        arrays.sizes, coordinates, {name: dict(arrays[name].attrs) for name in arrays.outputs}, arrays.attributes
    )


class Snapshot:
    """A store's cases as plain arrays, for commands that need not wait for xarray to be imported.

    ``status`` is read first, so every case that it calls ok is complete. The ``lost`` ones are pending in it.
    ``kept`` marks the cases that wait to be solved again for a correction. A store that a run has just left need not
    be ``checked`` for losses.
    """

    def __init__(self, path: Path, checked: bool = True) -> None:
        self.path, self.arrays = path, Arrays(path)
        self.outputs = self.arrays.outputs
        with reading(path):
            self.status, self.kept, self.lost = check(self.arrays) if checked else _unchecked(self.arrays)
            self.layout = _layout(self.arrays)
        self._loaded: dict[str, NDArray[Any]] = {}

    def array(self, name: str) -> NDArray[Any]:
        """With an axis for each dimension. An output is NaN unless its case is ok."""
        if name in self.layout.coordinates:
            return np.broadcast_to(self.layout.shaped(name), self.status.shape)
        if name != "status" and name not in self._loaded:
            with reading(self.path):
                values = read_intact(self.arrays[name])
            if name in self.outputs:
                values[self.status != Status.OK] = np.nan
            if sum(loaded.nbytes for loaded in self._loaded.values()) > _LOADED_UP_TO:
                self._loaded.clear()
            self._loaded[name] = values
        return self._loaded.get(name, self.status)


def _unchecked(arrays: Arrays) -> Checked:
    status = arrays["status"][...]
    return Checked(status, np.zeros(status.shape, dtype=bool), Loss())


def read_together(path: Path, *names: str) -> list[NDArray[Any]]:
    """Flat arrays, read in this order, and all from one store even if a run replaces it meanwhile."""

    def read() -> list[NDArray[Any]]:
        arrays = Arrays(path)
        with reading(path):
            return [read_intact(arrays[name]).ravel() for name in names]

    return read_anew_if_replaced(path, read)


def read_flat(path: Path, name: str) -> NDArray[Any]:
    return read_together(path, name)[0]


def count_status(status: NDArray[Any]) -> dict[str, int]:
    counts = {state.name.lower(): int(np.count_nonzero(status == state)) for state in Status}
    return {name: count for name, count in counts.items() if count or name != "excluded"}


def open_dataset(path: Path) -> "xarray.Dataset":
    """In memory if it is small, otherwise read on demand. Every name is the user's own.

    ``status`` is read first. Outputs are written before it, so every case that it calls ok is complete.
    """
    return read_anew_if_replaced(path, lambda: _open_dataset(path))


def _open_dataset(path: Path) -> "xarray.Dataset":
    import xarray

    arrays = Arrays(path)
    with reading(path):
        dataset: xarray.Dataset = xarray.open_zarr(arrays.group.store, chunks=None)
        dataset = dataset.rename({folder: name for name, folder in arrays.folders.items() if folder != name})
        dataset = dataset.reset_coords(["message"] if "message" in dataset.coords else []).assign_attrs(
            arrays.attributes
        )
        ok = dataset["status"].load().values == Status.OK
        if dataset.nbytes <= _LOADED_UP_TO:
            dataset.load()
            for name in arrays.outputs:
                dataset[name].values[~ok] = np.nan
        for variable in dataset.variables.values():
            variable.encoding.pop("coordinates", None)
            variable.attrs.pop("name", None)
        # xarray cannot mask NumPy's string type, so Dataset.where would fail on it.
        dataset["message"] = dataset["message"].astype(object)
        return dataset[[*arrays.outputs, "status", "message"]]
