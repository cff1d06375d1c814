"""Create a store, empty or with the cases of the store that it replaces."""

from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from femsweep.store.arrays import add_array, consolidate, open_group, writing
from femsweep.store.folder import replacing
from femsweep.store.layout import FORMAT_VERSION, STATUS_ATTRIBUTES, Layout
from femsweep.store.read import output_names


def create(path: Path, layout: Layout, carried: NDArray[Any] | None = None) -> None:
    """``carried`` has, for each case of the layout, its flat index in the store now at ``path``, or -1.

    The new store is built beside the old one and swapped in whole, so a crash leaves one or the other.
    """
    old = None if carried is None else open_group(path)
    link = {"coordinates": " ".join(name for name in layout.coordinates if name not in layout.sizes)}
    outputs = {name: dict(old[name].attrs) for name in output_names(old)} if old is not None else {}
    variables: dict[str, tuple[Any, Any]] = {
        **{name: (float, attributes) for name, attributes in (outputs | dict(layout.outputs)).items()},
        "message": (object, {"long_name": "why a case is invalid or failed"}),
        "status": (np.int8, STATUS_ATTRIBUTES),
    }
    with writing(path), replacing(path) as folder:
        attributes = {"source": "femsweep", "format_version": FORMAT_VERSION, **layout.attributes}
        group = zarr.open_group(folder, mode="w", zarr_format=3, attributes=attributes)
        for name, (dims, values, described) in layout.coordinates.items():
            add_array(group, name, {d: layout.sizes[d] for d in dims}, values.dtype, described)[...] = values
        for name, (dtype, described) in variables.items():
            array = add_array(group, name, layout.sizes, dtype, {**described, **link})
            if old is not None and carried is not None and name in old:
                kept = np.append(old[name][...].ravel(), array.fill_value)  # index -1 takes the fill value
                array[...] = kept[carried].reshape(array.shape)
        consolidate(folder)
