"""Create a store, empty or with the cases of the store that it replaces."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from femsweep.store.arrays import Arrays, PatientStore, add_array, consolidate, folders_for, writing
from femsweep.store.folder import keep_users_files, replacing
from femsweep.store.layout import BOOKS, FORMAT_VERSION, STATUS_ATTRIBUTES, Layout, Status, as_stored
from femsweep.store.records import Records


def create(
    path: Path,
    layout: Layout,
    status: NDArray[Any],
    carried: NDArray[Any] | None = None,
    records: Records | None = None,
) -> None:
    """``carried`` has, for each case of the layout, its flat index in the store now at ``path``, or -1. Or else
    ``records`` has all the cases.

    The new store is built beside the old one and swapped in whole, so a crash leaves one or the other.
    """
    old, shape = None if carried is None else Arrays(path), tuple(layout.sizes.values())
    outputs = (
        {name: dict(old[name].attrs) for name in old.outputs if name not in layout.coordinates} if old else {}
    ) | dict(layout.outputs)
    varied_first = sorted(layout.coordinates, key=lambda name: name not in layout.attributes["parameters"])
    names = [*layout.sizes, "status", "message", *outputs, *varied_first]
    folders = folders_for(names, {name: folder for name, folder in old.folders.items() if name in names} if old else {})
    link = " ".join(folders[name] for name in (*layout.coordinates, "message") if name not in layout.sizes)
    with writing(path), replacing(path) as folder:
        attributes = as_stored({"source": "femsweep", "format_version": FORMAT_VERSION, **layout.attributes})
        group = zarr.open_group(PatientStore(folder), mode="w", zarr_format=3, attributes=attributes)
        for name, (dims, values, described) in layout.coordinates.items():
            add_array(group, name, {d: layout.sizes[d] for d in dims}, values.dtype, described, folders)[...] = values
        tally = (status == Status.OK).astype(np.int32).reshape(shape)
        for name, described in (outputs | {"message": {"long_name": "why a case is invalid or failed"}}).items():
            own = {**described, "coordinates": link} if name in outputs else described
            array = add_array(group, name, layout.sizes, float if name in outputs else object, own, folders)
            kept = None if records is None else {**records.values, "message": records.messages}.get(name)
            if old and carried is not None and name in (*old.outputs, "message"):
                kept = np.append(old[name][...].ravel(), array.fill_value)[carried].reshape(shape)  # -1 takes the fill
            if kept is not None:
                array[...] = kept
                tally += (tally > 0) & (kept == kept) if name in outputs else 0
        flags = STATUS_ATTRIBUTES[bool((status == Status.EXCLUDED).any())] | {"coordinates": link}
        add_array(group, "status", layout.sizes, np.int8, flags, folders)[...] = status.reshape(shape)
        add_array(group.create_group(BOOKS), "tally", layout.sizes, np.int32, {}, folders)[...] = tally
        consolidate(folder)
        keep_users_files(path, folder)
