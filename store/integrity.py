"""Find the cases that are marked ok and whose values are gone, as after a lost chunk or a copy made during a run."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from femsweep.store.arrays import Arrays
from femsweep.store.layout import Status

LOST = "it was solved, but its values are no longer in the store"
# The outputs of format 1 that a solved case may lack.
_OPTIONAL = {"section": ("GAs_chord", "tau_mid", "tau_outer", "tau_inner"), "shell": ("error",)}
_OPTIONAL["beam"] = ("GAs_chord", "delta")


def lost_note(path: Path, count: int) -> str:
    return f"{count:,} cases in {path} are marked ok, but their values are missing."


def tally(outputs: Iterable[NDArray[Any]], shape: tuple[int, ...]) -> NDArray[Any]:
    """For each case, one more than the count of its outputs that are not NaN; so zero means never written."""
    counts = np.ones(shape, dtype=np.int32)
    for values in outputs:
        counts += values == values
    return counts


def lost_in(
    arrays: Arrays, region: tuple[slice, ...], status: NDArray[Any], read: Callable[[str], NDArray[Any]]
) -> NDArray[Any]:
    """``read`` gives an output in the region, and ``status`` was read before it."""
    ok: NDArray[Any] = status == Status.OK
    if not ok.any():
        return ok
    if arrays.tally is not None:
        recorded = arrays.tally[region]
        return np.asarray(ok & ((recorded == 0) | (tally(map(read, arrays.outputs), ok.shape) < recorded)))
    if arrays.attributes["model"] not in _OPTIONAL:  # a user's function may return NaN
        return np.asarray(ok & bool(arrays.outputs) & (tally(map(read, arrays.outputs), ok.shape) == 1))
    needed = [name for name in arrays.outputs if name not in _OPTIONAL[arrays.attributes["model"]]]
    return np.asarray(ok & (tally(map(read, needed), ok.shape) <= len(needed)))


def checked_status(arrays: Arrays) -> tuple[NDArray[Any], int]:
    """The status of every case, with the lost ones pending, and how many those are."""
    status, count = arrays["status"][...], 0
    for region in arrays.regions():
        lost = lost_in(arrays, region, status[region], lambda name: arrays[name][region])  # noqa: B023
        status[region][lost], count = Status.PENDING, count + int(lost.sum())
    return status, count
