"""Create a store, empty or with the cases of the store that it replaces."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from femsweep.store.arrays import Arrays, PatientStore, add_array, consolidate, folders_for, writing
from femsweep.store.chunks import read_intact, write_array
from femsweep.store.folder import keep_users_files, replacing
from femsweep.store.layout import BOOKS, FORMAT_VERSION, STATUS_ATTRIBUTES, Layout, Status, as_stored, is_finished
from femsweep.store.records import Records

_MESSAGE_ATTRIBUTES = {"long_name": "why a case is invalid or failed, or needs care"}


@dataclass(frozen=True)
class Carried:
    """What a new store takes over from the old one. Each array has an entry for every case of the new store.

    ``rows`` is the case's flat index in the old store, or -1. ``kept`` marks the cases that hold values although they
    are not ok. ``cleared`` marks, by output, the values that are wrong and are left behind.
    """

    rows: NDArray[Any]
    kept: NDArray[Any]
    cleared: Mapping[str, NDArray[Any]]

    def column(self, old: Arrays, name: str) -> NDArray[Any] | None:
        """Return an output or the messages in the new store's order, or None if the old store has no such array."""
        if name not in (*old.outputs, "message"):
            return None
        values = np.append(read_intact(old[name]).ravel(), old[name].fill_value)[self.rows]  # -1 takes the fill value
        return np.where(self.cleared[name], np.nan, values) if name in self.cleared else values


def create(
    path: Path,
    layout: Layout,
    status: NDArray[Any],
    carried: Carried | None = None,
    records: Records | None = None,
) -> None:
    """Build a store whose cases are ``carried`` from the one now at ``path``, or are the ``records``, or are blank.

    The new store is built beside the old one and swapped in whole, so a crash leaves one or the other.
    """
    outputs, former_folders = dict(layout.outputs), dict[str, str]()
    kept = np.zeros(len(status), dtype=bool)
    column: Callable[[str], NDArray[Any] | None]
    if carried is not None:
        old = Arrays(path)
        outputs = {name: dict(old[name].attrs) for name in old.outputs if name not in layout.coordinates} | outputs
        former_folders, kept, column = old.folders, carried.kept, partial(carried.column, old)
    else:
        column = ({} if records is None else {**records.values, "message": records.messages}).get
    varied_first = sorted(layout.coordinates, key=lambda name: name not in layout.attributes["parameters"])
    names = [*layout.sizes, "status", "message", *outputs, *varied_first]
    folders = folders_for(names, {name: folder for name, folder in former_folders.items() if name in names})
    with writing(path), replacing(path) as folder:
        attributes = as_stored({"source": "femsweep", "format_version": FORMAT_VERSION, **layout.attributes})
        group = zarr.open_group(PatientStore(folder), mode="w-", zarr_format=3, attributes=attributes)
        for name, (dims, values, described) in layout.coordinates.items():
            sizes = {dim: layout.sizes[dim] for dim in dims}
            write_array(add_array(group, name, sizes, values.dtype, described, folders), values)
        _write_cases(group, layout, folders, outputs, status, kept, column)
        consolidate(folder)
        keep_users_files(path, folder)


def _write_cases(
    group: Any,
    layout: Layout,
    folders: Mapping[str, str],
    outputs: Mapping[str, Mapping[str, Any]],
    status: NDArray[Any],
    kept: NDArray[Any],
    column: Callable[[str], NDArray[Any] | None],
) -> None:
    """Add the arrays that have an entry for each case. ``column`` gives the flat values of one, if there are any."""
    sizes, shape = layout.sizes, tuple(layout.sizes.values())
    link = {"coordinates": " ".join(folders[name] for name in (*layout.coordinates, "message") if name not in sizes)}
    status, kept = status.reshape(shape), kept.reshape(shape)
    finished, has_values = is_finished(status), (status == Status.OK) | kept
    tally, any_values = finished.astype(np.int32), has_values.any()
    for name, described in outputs.items():
        array = add_array(group, name, sizes, float, {**described, **link}, folders)
        if any_values:
            given = column(name)
            values = np.where(has_values, np.nan if given is None else given.reshape(shape), np.nan)
            write_array(array, values, needed=has_values)
            tally += finished & (values == values)

    array = add_array(group, "message", sizes, object, _MESSAGE_ATTRIBUTES, folders)
    if (messages := column("message")) is not None:
        messages = np.where(finished, messages.reshape(shape), "")
        write_array(array, messages, needed=messages != "")
        tally[messages != ""] *= -1

    flags = STATUS_ATTRIBUTES[bool((status == Status.EXCLUDED).any())]
    write_array(add_array(group, "status", sizes, np.int8, flags | link, folders), status)
    books = group.create_group(BOOKS)
    names = {dim: folders[dim] for dim in sizes if dim in folders}
    write_array(add_array(books, "tally", sizes, np.int32, {}, names), tally, needed=finished)
    if kept.any():
        write_array(add_array(books, "kept", sizes, bool, {}, names), kept)
