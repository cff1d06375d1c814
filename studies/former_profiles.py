"""Recognise the stores that were solved with the former dimensions of a profile."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femsweep.engine.profiles import Profile, find_profile
from femsweep.engine.profiles.former import CORRECTED_SIZE, former_profiles
from femsweep.engine.shapes import POLYGON, PROFILE
from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Layout
from femsweep.studies.inputs.parts import polygon_of
from femsweep.studies.inputs.study import Study

if TYPE_CHECKING:
    from femsweep.studies.outdated import StoredCases


def _former(name: str | None) -> Profile | None:
    """Return the former dimensions of the profile of this name, in any spelling, if they have been corrected."""
    profile = find_profile(name) if name else None
    return former_profiles().get(profile.name) if profile else None


def _parts(given: Any) -> list[Mapping[str, Any]]:
    """Return the tables of [[part]]. A store does not record those of a very large outline."""
    return [part for part in (given if isinstance(given, list | tuple) else [given]) if isinstance(part, Mapping)]


def resized_cases(stored: "StoredCases") -> HostArray:
    """Mark the cases of a store of 0.2 that are of a corrected profile. Dimensions that the user gave stand."""
    keys = json.loads(stored.attributes["study"])
    if stored.attributes["shape"] == POLYGON:
        return np.full(len(stored.solved), any(_former(part.get("profile")) for part in _parts(keys.get("part"))))
    if "profiles" in keys:
        return np.isin(stored.column("profile"), list(former_profiles()))
    # Of a shape that names a profile, the store has only the dimensions.
    is_users = CORRECTED_SIZE not in stored.constants or CORRECTED_SIZE in keys.get("fixed", {})
    sizes = {name: stored.column(name)[0] for name in ("h", "b", "t", "tf", "r")}
    is_former = any(profile.sizes == sizes for profile in former_profiles().values())
    return np.full(len(stored.solved), is_former and not is_users)


def has_former_dimensions(old: Layout, study: Study) -> bool:
    """Tell whether the study's shape or parts name a corrected profile, and the stored layout has it as it was."""
    model, spec = study.subject.model, study.spec
    if model is None or old.attributes["shape"] != study.subject.shape:
        return False
    if study.subject.shape == PROFILE:
        profile = _former(spec.shape)
        if profile is None or CORRECTED_SIZE in spec.fixed or CORRECTED_SIZE not in old.coordinates:
            return False
        return bool(np.all(old.coordinates[CORRECTED_SIZE].values == profile.sizes[CORRECTED_SIZE]))
    parts = _parts(spec.part)
    formers = [_former(part.get("profile")) for part in parts]
    if not any(formers):
        return False
    as_it_was = [{**part, "profile": profile} if profile else part for part, profile in zip(parts, formers)]
    folder = study.file.parent if study.file else Path()
    with warnings.catch_warnings(action="ignore"):  # its drawings have had their say
        polygon, _ = polygon_of(as_it_was, folder, [parameter.name for parameter in model.own_parameters])
    return polygon.digest == old.attributes.get("outline")
