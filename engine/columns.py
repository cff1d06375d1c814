"""Cases as columns: one array for each parameter, and lists of unequal length as columns of a table."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from femsweep.kernels.backend import HostArray

Columns: TypeAlias = Mapping[str, Any]
"""An array (cases,) for each number. A choice is one text for all the cases."""
T = TypeVar("T")

_DROPPED_BITS = np.uint64(8)


def select(value: T, index: Any) -> T:
    """Index every array in a dict, a tuple or a dataclass, at any depth. None makes one case a batch of one."""
    if isinstance(value, np.ndarray | np.generic):
        return cast(T, np.asarray(value)[index] if value.ndim or index is None else value)
    if isinstance(value, Mapping):
        return cast(T, {name: select(item, index) for name, item in value.items()})
    if isinstance(value, tuple):
        return cast(T, tuple(select(item, index) for item in value))
    if is_dataclass(value) and not isinstance(value, type):
        return replace(value, **{f.name: select(getattr(value, f.name), index) for f in fields(value)})
    return value


def batch_of_one(case: Mapping[str, Any]) -> dict[str, Any]:
    return {
        name: np.array([value], dtype=float) if isinstance(value, float | int | np.number) else value
        for name, value in case.items()
    }


def one_case(columns: Columns, row: int | np.integer) -> dict[str, Any]:
    return {name: values[row].item() if isinstance(values, np.ndarray) else values for name, values in columns.items()}


def ratio(values: HostArray) -> HostArray:
    """Rounded to 44 bits, so that the ratios of two cases that differ only in size or units are the same number."""
    bits = np.asarray(values + 0.0, dtype=float).view(np.uint64)
    rounded: HostArray = ((bits >> _DROPPED_BITS - np.uint64(1)) + np.uint64(1) >> np.uint64(1) << _DROPPED_BITS).view(
        float
    )
    return rounded


def fingerprint(columns: Iterable[Any], count: int) -> HostArray:
    """64 bits for each case, equal where all its numbers are. The steps are those of the SplitMix64 generator."""
    mixed = np.zeros(count, dtype=np.uint64)
    for values in columns:
        if isinstance(values, np.ndarray):
            mixed += (values.view(np.uint64) if values.dtype == float else values.astype(np.uint64)) + np.uint64(1)
            for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
                mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed


def distinct(columns: Iterable[Any], count: int) -> tuple[HostArray, HostArray]:
    """The first row of each distinct case, in order, and for every row its place among those."""
    _, first, inverse = np.unique(fingerprint(columns, count), return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]


def joined(*parts: Any) -> HostArray:
    """Lists (items, cases), or single items, end to end. NaN marks an item that a case does not have."""
    tables = [np.array(part, copy=None, ndmin=2) for part in parts]
    whole, start = np.empty((sum(map(len, tables)), max(table.shape[1] for table in tables))), 0
    for table in tables:
        whole[start : (start := start + len(table))] = table
    return whole


def in_order(lists: HostArray) -> HostArray:
    """Each case's list sorted, with its gaps at the end, and without the rows that no case needs."""
    ordered = np.sort(lists, axis=0)
    return ordered[: np.count_nonzero((ordered == ordered).any(axis=1))]


def only(kept: Any, lists: Any) -> HostArray:
    return np.where(kept, lists, np.nan)


def lengths(lists: HostArray) -> HostArray:
    counts: HostArray = (lists == lists).sum(axis=0)
    return counts
