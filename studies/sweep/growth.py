"""Match the cases of a study with those that its store already holds."""

import json
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.model import Model
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Coordinate, Layout, Status
from femsweep.studies.inputs.numbers import significant
from femsweep.studies.sweep.fingerprint import changes


class Void(NamedTuple):
    """Stored ``cases``, flat, that were solved and of which nothing can be kept. The study must still have them.

    They are known by their parameters apart from the ``doubtful`` ones, whose stored values are lost or were wrong.
    """

    cases: HostArray
    doubtful: Collection[str]


def with_new_parameters(old: Layout, model: Model | None) -> Layout:
    """A stored layout with the parameters that its model has gained since. Its results are those of their defaults."""
    stored = old.attributes["parameters"]
    if model is None or old.attributes["model"] != model.name or old.attributes["shape"] not in model.shapes:
        return old
    values = {name: old.shaped(name) for name in stored}
    gained = {}
    for name, value in model.with_defaults(old.attributes["shape"], values).items():
        if name not in old.coordinates:
            array = np.array(value, dtype=object if isinstance(value, str) else float)
            dims = tuple(d for d, n in zip(old.sizes, array.shape) if n > 1)
            gained[name] = Coordinate(dims, array.reshape([old.sizes[d] for d in dims]), {})
    attributes = {**old.attributes, "parameters": [*stored, *gained]}
    return replace(old, coordinates={**old.coordinates, **gained}, attributes=attributes)


def _same_subject(old: Layout, new: Layout) -> bool:
    return all(old.attributes.get(key) == new.attributes.get(key) for key in ("model", "shape", "outline"))


def unchanged(old: Layout, new: Layout) -> bool:
    return (
        list(old.sizes.items()) == list(new.sizes.items())
        and _same_subject(old, new)
        and set(old.attributes["parameters"]) == set(new.attributes["parameters"])
        and old.outputs.keys() >= new.outputs.keys()
        and old.coordinates.keys() == new.coordinates.keys()
        and all(
            a.dims == b.dims
            and np.array_equal(a.values, b.values, equal_nan=a.values.dtype.kind == b.values.dtype.kind == "f")
            for a, b in ((old.coordinates[name], coordinate) for name, coordinate in new.coordinates.items())
        )
    )


def _spread(layout: Layout, name: str, values: HostArray) -> HostArray:
    return np.broadcast_to(layout.shaped(name, values), tuple(layout.sizes.values()))


def _as_typed(a: HostArray, b: HostArray) -> HostArray:
    """Both, end to end, and rounded as generated values are, unless that would make two values of one alike."""
    both = np.concatenate([a, b])
    if both.dtype.kind != "f" or any(len(np.unique(significant(1.0 * v))) < len(np.unique(v)) for v in (a, b)):
        return both
    return significant(both)


def require_same_function(path: Path, old: Layout, new: Layout) -> None:
    """A store from before functions were recorded is taken at its word."""
    records = [json.loads(layout.attributes["function"]) for layout in (old, new) if "function" in layout.attributes]
    if len(records) == 2 and (found := changes(*records)):
        raise InputError(
            f"{path} holds the results of a different function (stored -> now):\n  " + "\n  ".join(found[:20]) + "\n"
            "Choose another store, or pass overwrite=True; or same_function=True if its results are the same."
        )


def _identities(old: Layout, new: Layout, ignored: Collection[str] = ()) -> tuple[HostArray, HostArray]:
    """A number for every case of each layout, equal exactly where all the model's parameters but ``ignored`` are."""
    import pandas as pd

    split = int(np.prod(list(old.sizes.values())))
    codes = np.zeros(split + int(np.prod(list(new.sizes.values()))), dtype=np.int64)
    for name in (name for name in new.attributes["parameters"] if name not in ignored):
        a, b = old.coordinates[name].values, new.coordinates[name].values
        own, distinct = pd.factorize(_as_typed(a.ravel(), b.ravel()), use_na_sentinel=False)
        if len(distinct) > 1:
            both = [_spread(old, name, own[: a.size]).ravel(), _spread(new, name, own[a.size :]).ravel()]
            codes = pd.factorize(codes * len(distinct) + np.concatenate(both))[0]
    return codes[:split], codes[split:]


def _with_dependents(names: Collection[str], layout: Layout) -> set[str]:
    """Return the names, and those that the layout's study derives from them."""
    keys = json.loads(layout.attributes["study"])
    expressions = [*keys.get("derived", {}).items(), *keys.get("actions", {}).items()]
    found = set(names)
    for _ in expressions:  # a chain of them is no longer than this
        found |= {name for name, text in expressions if found & set(re.findall(r"\w+", str(text)))}
    return found


def carried_cases(
    path: Path, old: Layout, status: HostArray, new: Layout, excluded: HostArray | bool, void: Void
) -> HostArray:
    """For each new case, the flat index of the same case in the store, or -1.

    Raises InputError if the store's results are of another kind, or if any of them would be dropped.
    """
    alike = set(old.sizes) == set(new.sizes) and set(old.attributes["parameters"]) == set(new.attributes["parameters"])
    lost = ""
    recorded = "function" in old.attributes and "function" in new.attributes  # and compared already
    if alike and (recorded or _same_subject(old, new)):
        before, after = _identities(old, new)
        source = np.full(len(before) + len(after), -1)
        for state in (Status.FAILED, Status.INVALID, Status.OK):  # of equal cases, the last written wins
            source[before[status == state]] = np.flatnonzero(status == state)
        wanted = ~np.broadcast_to(excluded, after.shape)
        missing = (status == Status.OK) & ~np.isin(before, after[wanted])
        if void.cases.any():
            roughly_before, roughly_after = _identities(old, new, _with_dependents(void.doubtful, old))
            missing |= void.cases & ~np.isin(roughly_before, roughly_after[wanted])
        dropped = np.flatnonzero(missing)
        if not len(dropped):
            return np.where(excluded, -1, source[after])
        where = np.unravel_index(dropped[0], tuple(old.sizes.values()))
        varied = [name for name in old.attributes["parameters"] if old.coordinates[name].dims]
        example = ", ".join(f"{n}={_spread(old, n, old.coordinates[n].values)[where]}" for n in varied)
        lost = f"\n  {len(dropped):,} solved cases are no longer in the study, such as {example}"
    changes = "".join(f"\n  {line}" for line in _differences(*(json.loads(x.attributes["study"]) for x in (old, new))))
    if old.attributes.get("outline") != new.attributes.get("outline"):
        changes += "\n  the parts, or their drawing, have changed"
        changes += "; or this release reads the same drawing differently, as --account shows"
    if not changes and not lost:
        changes = f"\n  parameters: {old.attributes['parameters']} -> {new.attributes['parameters']}"
    raise InputError(
        f"{path} holds a different study (stored -> now):{changes}{lost}\n"
        "A store can only gain grid values or table rows. Choose another with -o, or replace it with --overwrite."
    )


def _differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key in ("model", "shape", "cases", "profiles", "where"):
        if old.get(key) != new.get(key):
            yield f"{key}: {old.get(key, 'not set')} -> {new.get(key, 'not set')}"
    for table in ("fixed", "grid", "sample", "derived", "actions"):
        a, b = old.get(table, {}), new.get(table, {})
        for key in a | b:
            if a.get(key) != b.get(key):
                yield f"{table}.{key}: {str(a.get(key, 'not set'))[:100]} -> {str(b.get(key, 'not set'))[:100]}"
