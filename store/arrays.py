"""Create and open the zarr arrays, in the form that xarray expects."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr

from femsweep.errors import InputError, RunError
from femsweep.store.layout import chunk_shape, require_store
from femsweep.store.pinned import PinnedStore


def open_group(path: Path, writable: bool = False) -> Any:
    require_store(path)
    with reading(path):
        return zarr.open_group(path, mode="r+") if writable else zarr.open_group(PinnedStore(path), mode="r")


def add_array(group: Any, name: str, sizes: Mapping[str, int], dtype: Any, attributes: Mapping[str, Any]) -> Any:
    shape, kind = tuple(sizes.values()), np.dtype(dtype).kind
    return group.create_array(
        name,
        shape=shape,
        chunks=chunk_shape(shape),
        dtype=str if kind == "O" else dtype,
        fill_value={"O": "", "f": np.nan, "b": False}.get(kind, 0),
        dimension_names=tuple(sizes),
        attributes=dict(attributes),
        overwrite=True,
    )


def consolidate(path: Path) -> None:
    """List every array in the root's one file, whose replacement shows them to readers all at once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        warnings.filterwarnings("ignore", "Object at .* is not recognized")  # left by a killed write
        zarr.consolidate_metadata(path)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, RunError):
        raise
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise InputError(f"{path} is damaged and cannot be read ({error}). Restore it, or use --overwrite.") from None


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"Cannot write to {path}: {error.strerror or error}. What was saved before is intact. "
            "Make room, then run the same command again to go on."
        ) from None
