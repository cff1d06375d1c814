"""One case as ``solve`` is given it: of a shape, a profile, an outline, a drawing or a file of parts."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.model import Model
from femsweep.engine.profiles import find_profile
from femsweep.engine.registry import get_model
from femsweep.engine.shapes import POLYGON, PROFILE
from femsweep.errors import InputError

# What a part has, but for E and nu: given here, those are the whole section's.
_PART_KEYS = (
    *("outline", "holes", "centreline", "centerline", "thickness", "closed", "drawing", "profile"),
    *("layers", "body", "scale", "frame", "at", "rotate", "mirror"),
)
_EXPRESSIONS_OF_A_PART = ("outline", "holes", "centreline", "centerline", "thickness", "at", "rotate", "E", "nu")


class OneCase(NamedTuple):
    """The model, the name of its shape, the checked case, and the parameters in it that took their defaults."""

    model: Model
    shape: str
    case: dict[str, Any]
    defaulted: Collection[str]


def _completed(model: Model, shape: str, given: Mapping[str, Any]) -> OneCase:
    case = model.case(shape, given)
    return OneCase(model, shape, case, case.keys() - given.keys())


def _words(value: Any) -> set[str]:
    """Return the names in a text, or in all the texts of nested lists and tables."""
    if isinstance(value, str):
        return set(re.findall(r"\w+", value))
    if isinstance(value, Mapping):
        return _words(list(value.values()))
    if isinstance(value, list):
        return set().union(*map(_words, value))
    return set()


def _names_in_expressions(keys: Mapping[str, Any]) -> set[str]:
    """Return the names that a study file uses in [derived], in [actions] and in the numbers of its parts."""
    parts = keys.get("part", keys.get("parts"))
    tables = [part for part in (parts if isinstance(parts, list) else [parts]) if isinstance(part, Mapping)]
    of_parts = [table.get(key) for table in tables for key in _EXPRESSIONS_OF_A_PART]
    return _words([keys.get("derived"), keys.get("actions"), of_parts])


def _from_file(model: str, file: Path, given: Mapping[str, Any]) -> OneCase:
    """A study of one case, in which the given values replace its own."""
    from femsweep.studies.inputs.study import study_of
    from femsweep.studies.inputs.studyfile import read_study

    keys = {key: value for key, value in read_study(file).items() if key not in ("fit", "where")}
    for table in (table for table in ("grid", "sample", "derived") if isinstance(keys.get(table), dict)):
        keys[table] = {name: value for name, value in keys[table].items() if name not in given}
    varied = [name for name in {**keys.pop("grid", {}), **keys.pop("sample", {})} if name not in ("n", "seed")]
    if varied or "cases" in keys or "profiles" in keys:
        raise InputError(
            f"{file} has many cases. Run it, or give one value for each of {', '.join(varied) or 'its keys'}."
        )
    # A load's name is a key of the study's own only where one of its expressions uses it.
    used = _names_in_expressions(keys)
    actions = {p.name: given[p.name] for p in get_model(model).actions if p.name in given and p.name not in used}
    fixed = {name: value for name, value in {**keys.get("fixed", {}), **given}.items() if name not in actions}
    keys |= {"model": model, "fixed": fixed, "actions": {**keys.get("actions", {}), **actions}}
    study = study_of(keys, file, alone=True)
    assert study.subject.model
    case = {name: np.ravel(value).tolist()[0] for name, value in study.cases.take(np.arange(1)).items()}
    return OneCase(study.subject.model, study.subject.shape, case, study.defaulted)


def _polygon(model: str, given: Mapping[str, Any]) -> OneCase:
    from femsweep.studies.inputs.parts import polygon_of

    rest = dict(given)
    if (parts := rest.pop("parts", None)) is None:
        parts = {name: rest.pop(name) for name in _PART_KEYS if name in rest}
    own = [p.name for p in get_model(model).own_parameters]
    found = get_model(model, polygon_of(parts, Path(), own)[0])
    return _completed(found, POLYGON, rest)


def one_case(model: str, shape: str | os.PathLike[str], given: Mapping[str, Any]) -> OneCase:
    """Return the case that the arguments of ``solve`` describe."""
    found, shape = get_model(model), os.fspath(shape) if isinstance(shape, os.PathLike) else str(shape)
    if shape not in found.shapes:
        if shape.lower().endswith(".toml"):
            return _from_file(model, Path(shape).expanduser(), given)
        if found.with_polygon and (shape == POLYGON or shape.lower().endswith((".dxf", ".dwg"))):
            return _polygon(model, given if shape == POLYGON else {"drawing": shape, **given})
        if found.with_polygon and (profile := find_profile(shape)):
            for name in given.keys() & {p.name for p in found.shapes[PROFILE]}:
                raise InputError(f"{profile.name} has its own {name}. To change it, use the shape {profile.kind}.")
            shape, given = PROFILE, {"kind": profile.kind, **profile.sizes, **given}
    return _completed(found, shape, given)
