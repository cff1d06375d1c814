"""What a store holds. docs/store.md describes it."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from femsweep.errors import InputError

FORMAT_VERSION = 3
BOOKS = "_femsweep"  # the group that has what only femsweep needs
# zarr takes a millisecond for a chunk of any size, so a large store has larger ones.
CHUNK_CASES, _LARGER_BY, _FEWEST_LARGER = 32_768, 4, 8
# The attribute that lists the outputs which the model gained after some of the ok cases were solved.
UNFILLED = "unfilled"
REVISIONS = "revisions"  # the attribute that has the revision of each corrected output, as JSON
LISTS = ("parameters", "outputs", UNFILLED)  # attributes that are stored as words, since netCDF 3 has no lists of text


class Status(IntEnum):
    PENDING = 0
    OK = 1
    INVALID = 2
    FAILED = 3
    EXCLUDED = 4


def is_finished(status: NDArray[Any]) -> NDArray[Any]:
    """Mark the cases that are ok, invalid or failed."""
    finished: NDArray[Any] = (status != Status.PENDING) & (status != Status.EXCLUDED)
    return finished


STATUS_ATTRIBUTES = {  # by whether any case is excluded
    excluded: {
        "long_name": "state of the case; only 1 means that its outputs are results",
        "flag_values": [int(status) for status in Status if excluded or status != Status.EXCLUDED],
        "flag_meanings": "pending ok invalid_geometry failed" + " excluded_by_where" * excluded,
    }
    for excluded in (False, True)
}


class Coordinate(NamedTuple):
    dims: tuple[str, ...]
    values: NDArray[Any]
    attributes: Mapping[str, Any]


@dataclass(frozen=True)
class Layout:
    """``outputs`` maps each variable to its attributes."""

    sizes: Mapping[str, int]
    coordinates: Mapping[str, Coordinate]
    outputs: Mapping[str, Mapping[str, Any]]
    attributes: Mapping[str, Any]

    def shaped(self, name: str, values: NDArray[Any] | None = None) -> NDArray[Any]:
        """A coordinate, or other values along its dimensions, with an axis for each of the store's."""
        dims, own, _ = self.coordinates[name]
        return (own if values is None else values).reshape([n if d in dims else 1 for d, n in self.sizes.items()])


def as_stored(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {name: " ".join(value) if name in LISTS else value for name, value in attributes.items()}


def run_shape(shape: tuple[int, ...], cases: int) -> tuple[int, ...]:
    """Of the blocks that are runs of at most so many consecutive cases."""
    return tuple(max(1, min(n, cases // math.prod(shape[k + 1 :]))) for k, n in enumerate(shape))


def chunk_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Chunks are runs, so a sweep fills them one after another."""
    return run_shape(shape, min(_LARGER_BY * CHUNK_CASES, max(CHUNK_CASES, -(-math.prod(shape) // _FEWEST_LARGER))))


def stored_attributes(path: Path) -> dict[str, Any] | None:
    """The attributes of one of our stores, or None if the path is anything else."""
    try:
        attributes = json.loads((path / "zarr.json").read_bytes())["attributes"]
        return dict(attributes) if attributes["source"] == "femsweep" and "format_version" in attributes else None
    except (OSError, ValueError, KeyError, TypeError):
        return None


def require_store(path: Path) -> dict[str, Any]:
    attributes = stored_attributes(path)
    if attributes is None:
        problem = "is not a femsweep store" if path.exists() else "does not exist"
        raise InputError(f"{path} {problem}. Give the .zarr folder that `femsweep run` wrote.")
    if attributes["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {attributes['format_version']}, and this femsweep reads up to version "
            f"{FORMAT_VERSION}. Upgrade femsweep."
        )
    return attributes
