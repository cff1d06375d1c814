"""Find the chunks of a store that are damaged or lost, and the cases whose values are gone."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from femsweep.store.arrays import Arrays
from femsweep.store.chunks import Region, chunk_name, chunk_regions, has_checksum, read_chunk, region_shape
from femsweep.store.layout import Status, is_finished

LOST = "it was solved, but its values are no longer in the store"
_MOST_NAMED = 10  # chunks in one message
# The outputs that a solved case may lack in format 1, which has no tally.
_OPTIONAL = {
    "section": ("GAs_chord", "tau_mid", "tau_outer", "tau_inner"),
    "beam": ("GAs_chord", "delta"),
    "shell": ("error",),
}


@dataclass(frozen=True)
class Loss:
    """What a store has lost. It is false if that is nothing.

    ``cases`` marks the finished cases that are gone, and ``results`` those of them that were ok. ``chunks`` says what
    is wrong with each faulty file, and ``coordinates`` names the coordinates that have one.
    """

    cases: NDArray[Any] | bool = False
    results: NDArray[Any] | bool = False
    chunks: tuple[str, ...] = ()
    coordinates: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.chunks) or bool(np.any(self.cases))


class Checked(NamedTuple):
    """The ``status`` of every case, with the lost ones pending.

    ``kept`` marks the cases that wait to be solved again for a correction, and hold their other outputs meanwhile.
    """

    status: NDArray[Any]
    kept: NDArray[Any]
    loss: Loss


def cases_text(count: int) -> str:
    return "1 case" if count == 1 else f"{count:,} cases"


def lost_note(path: Path, loss: Loss) -> str:
    """Word a loss in one sentence, which names its chunks."""
    cases = cases_text(int(np.count_nonzero(loss.cases)))
    if not loss.chunks:
        return f"In {path}, the values of {cases} marked ok are missing."
    named = [f"the chunk {fault}" for fault in loss.chunks[:_MOST_NAMED]]
    if more := len(loss.chunks) - len(named):
        named.append(f"{more:,} more chunks are faulty")
    return f"In {path}, {' and '.join(named)}, so the values of {cases} are missing."


def tally(outputs: Iterable[NDArray[Any]], shape: tuple[int, ...]) -> NDArray[Any]:
    """For each case, one more than the count of its outputs that are not NaN; so zero means never written."""
    counts = np.ones(shape, dtype=np.int32)
    for values in outputs:
        counts += values == values
    return counts


class _Inspector:
    """Reads chunks, and lists in ``faults`` what is wrong with those that it could not read."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.faults: list[str] = []

    def read(self, array: Any, region: Region, expected: bool, never_blank: bool = False) -> NDArray[Any]:
        """Return a chunk's values, or else the fill value.

        Its absence is a fault if it is ``expected``. Before format 3 a blank chunk was left out, so there only if the
        array is ``never_blank``.
        """
        name = chunk_name(array, region)
        file = self._path / name
        if file.is_file():
            if (values := read_chunk(array, region)) is not None:
                return values
            self.faults.append(f"{name} is {'damaged' if file.stat().st_size else 'empty'}")
        elif never_blank or (expected and has_checksum(array)):
            self.faults.append(f"{name} is lost")
        return np.broadcast_to(np.array(array.fill_value, array.dtype), region_shape(region))


def check(arrays: Arrays) -> Checked:
    """Read every chunk of a store. The cases of a faulty chunk are lost, and so are those that miss their tally."""
    inspector, shape = _Inspector(arrays.path), arrays["status"].shape
    status = np.zeros(shape, dtype=np.int8)
    kept, gone = np.zeros(shape, dtype=bool), np.zeros(shape, dtype=bool)
    for region in arrays.regions():
        status[region], kept[region], gone[region] = _check_cases(arrays, inspector, region)
    coordinates = []
    for name in arrays.coordinates:
        for region in _faulty_regions(arrays, name, inspector):
            by_dim = dict(zip(arrays.dims(name), region))
            gone[tuple(by_dim.get(dim, slice(None)) for dim in arrays.sizes)] = True
            coordinates.append(name)
    arrays.require_not_replaced()
    kept &= (status == Status.PENDING) | (status == Status.FAILED)
    if not gone.any():
        return Checked(status, kept, Loss())
    lost, results = gone & (is_finished(status) | kept), gone & ((status == Status.OK) | kept)
    status[lost] = Status.PENDING
    return Checked(status, kept & ~gone, Loss(lost, results, tuple(inspector.faults), tuple(coordinates)))


def _faulty_regions(arrays: Arrays, name: str, inspector: _Inspector) -> list[Region]:
    """Return the chunks of a coordinate that cannot be read. No parameter of a built-in model is NaN or empty."""
    coordinate = arrays[name]
    never_blank = arrays.attributes["model"] in _OPTIONAL and name in arrays.attributes["parameters"]
    never_blank &= coordinate.dtype.kind not in "ib"  # whose blank is zero
    faulty = []
    for region in chunk_regions(coordinate):
        known = len(inspector.faults)
        inspector.read(coordinate, region, expected=True, never_blank=never_blank)
        if len(inspector.faults) > known:
            faulty.append(region)
    return faulty


def _check_cases(arrays: Arrays, inspector: _Inspector, region: Region) -> tuple[NDArray[Any], ...]:
    """Return, for the cases of one chunk, their status, which of them are kept, and which cannot be trusted.

    The arrays are read in the reverse of the order in which a run writes them.
    """
    known = len(inspector.faults)
    status = inspector.read(arrays["status"], region, expected=True)
    status_is_gone, finished = len(inspector.faults) > known, is_finished(status)
    kept, recorded = np.zeros(status.shape, dtype=bool), np.zeros(status.shape, dtype=np.int32)
    if arrays.kept is not None:
        kept = inspector.read(arrays.kept, region, expected=True)
    if arrays.tally is not None:
        recorded = inspector.read(arrays.tally, region, expected=bool(finished.any()))
    if status_is_gone:  # the tally still shows which cases were finished, and which had values
        status = np.select([np.abs(recorded) > 1, recorded != 0], [Status.OK, Status.FAILED], Status.PENDING)
    inspector.read(arrays["message"], region, expected=bool((finished & (recorded < 0)).any()))
    ok = status == Status.OK
    has_values = bool((ok | kept).any())
    optional = _OPTIONAL.get(arrays.attributes["model"], ()) if arrays.tally is None else ()
    found = np.ones(status.shape, dtype=np.int32)
    for name in arrays.outputs:
        values = inspector.read(arrays[name], region, expected=has_values)
        if has_values:
            found += (values == values) | (name in optional)
    if len(inspector.faults) > known:
        return status, kept, np.ones(status.shape, dtype=bool)
    if arrays.tally is not None:
        return status, kept, ok & ((recorded == 0) | (found < np.abs(recorded)))
    needed = len(arrays.outputs) if optional else min(1, len(arrays.outputs))  # a user's function may return NaN
    return status, kept, ok & (found <= needed)
