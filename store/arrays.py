"""Create and open the zarr arrays, in the form that xarray expects."""

import asyncio
import errno
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.codecs import ZstdCodec
from zarr.storage import LocalStore

from femsweep.errors import InputError, RunError
from femsweep.store.chunks import QUICK
from femsweep.store.layout import BOOKS, LISTS, chunk_shape, require_store, run_shape
from femsweep.store.paths import PAUSES
from femsweep.store.pinned import PinnedStore


class PatientStore(LocalStore):
    """Tries a refused write again, as ``patiently`` does."""

    async def set(self, key: str, value: Any) -> None:
        for pause in PAUSES:
            with suppress(PermissionError):
                return await super().set(key, value)
            await asyncio.sleep(pause)
        return await super().set(key, value)

    async def set_if_not_exists(self, key: str, value: Any) -> None:
        if not await self.exists(key):
            await self.set(key, value)


class Arrays:
    """A store's arrays, by the names that the user knows. One whose folder has another name keeps its own in
    ``name``.
    """

    def __init__(self, path: Path, writable: bool = False) -> None:
        require_store(path)
        self.path, self._pinned = path, PinnedStore(path)
        with reading(path):
            self.group = (
                zarr.open_group(PatientStore(path), mode="r+") if writable else zarr.open_group(self._pinned, mode="r")
            )
            found = dict(self.group.arrays())
            self._names = {folder: str(array.attrs.get("name", folder)) for folder, array in found.items()}
            self._arrays = {self._names[folder]: array for folder, array in found.items()}
            self.sizes: dict[str, int] = dict(zip(self.dims("status"), self["status"].shape))
            linked = [self._names[folder] for folder in str(self["status"].attrs["coordinates"]).split()]
            self.tally: Any = self.group[f"{BOOKS}/tally"] if self.attributes["format_version"] > 1 else None
            self.kept: Any = self.group.get(f"{BOOKS}/kept") if self.attributes["format_version"] > 2 else None
        self.coordinates = [name for name in (*self.sizes, *linked) if name in self._arrays and name != "message"]
        order = list(self.attributes.get("outputs", []))
        outputs = sorted(self._arrays.keys() - {"status", "message", *self.coordinates})
        self.outputs = sorted(outputs, key=lambda name: order.index(name) if name in order else len(order))

    def __getitem__(self, name: str) -> Any:
        return self._arrays[name]

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def require_not_replaced(self) -> None:
        """Raise InputError if a run has put another store in this one's place since it was opened."""
        self._pinned.require_not_replaced()

    @cached_property
    def attributes(self) -> dict[str, Any]:
        return {n: v.split() if n in LISTS and isinstance(v, str) else v for n, v in self.group.attrs.items()}

    @property
    def folders(self) -> dict[str, str]:
        return {name: folder for folder, name in self._names.items()}

    def dims(self, name: str) -> tuple[str, ...]:
        return tuple(self._names.get(d, d) for d in self[name].metadata.dimension_names or ())

    def regions(self, cases: int | None = None) -> Iterator[tuple[slice, ...]]:
        """Those of the chunks, or of runs of at most so many cases, in the order of the cases."""
        shape = self["status"].shape
        steps = zip(shape, run_shape(shape, cases) if cases else self["status"].chunks)
        return product(*([slice(k, min(k + step, n)) for k in range(0, n, step)] for n, step in steps))


def folders_for(names: Iterable[str], kept: Mapping[str, str]) -> dict[str, str]:
    """A folder for each name. Windows and macOS do not tell p from P, so of two such the later one gets an
    underscore.
    """
    folders, taken = dict(kept), {folder.casefold() for folder in (*kept.values(), BOOKS)}
    names = [name for name in dict.fromkeys(names) if name not in kept]
    for name in names:
        folder = name
        while folder.casefold() in taken or (folder != name and folder in names):
            folder += "_"
        folders[name] = folder
        taken.add(folder.casefold())
    return folders


def add_array(
    group: Any,
    name: str,
    sizes: Mapping[str, int],
    dtype: Any,
    attributes: Mapping[str, Any],
    folders: Mapping[str, str],
) -> Any:
    shape, kind, folder = tuple(sizes.values()), np.dtype(dtype).kind, folders.get(name, name)
    return group.create_array(
        folder,
        shape=shape,
        chunks=chunk_shape(shape),
        dtype=str if kind == "O" else dtype,
        fill_value={"O": "", "f": np.nan, "b": False}.get(kind, 0),
        compressors=ZstdCodec(level=QUICK if kind == "f" else 0, checksum=True),
        dimension_names=tuple(folders.get(d, d) for d in sizes),
        attributes={**attributes, **({"name": name} if folder != name else {})},
        overwrite=True,
    )


def consolidate(path: Path) -> None:
    """List every array in the root's one file, whose replacement shows them to readers all at once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # a user's file, or left by a killed write
        zarr.consolidate_metadata(PatientStore(path))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.ENOENT):
            raise InputError(
                f"Cannot read {error.filename or path}: {error.strerror}. Nothing was changed. Check the disk and "
                "your permissions, and try again."
            ) from None
        raise InputError(f"{path} is damaged and cannot be read ({error}). Restore it, or use --overwrite.") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        refused = isinstance(error, PermissionError) or error.errno == errno.EROFS
        raise RunError(
            f"Cannot write to {path}: {error.strerror or error}. What was saved before is intact. "
            f"{'Allow writing there, or close what has it open' if refused else 'Make room'}, then run the same "
            "command again to go on."
        ) from None
