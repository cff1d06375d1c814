"""Find the stored results that a release has corrected since they were solved, and say so."""

import json
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from femsweep.engine import corrections
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.store.integrity import cases_text
from femsweep.store.layout import REVISIONS, Status

if TYPE_CHECKING:
    from femsweep.store.read import Snapshot

PROFILES = "dimensions of profiles"  # has a revision like an output, and is no output's name


@dataclass(frozen=True)
class StoredCases:
    """What is needed of a store or a Dataset. ``solved`` marks the cases that hold values, flat.

    ``array`` gives any of the ``names`` for every case. ``constants`` are the names that have no dimension.
    """

    attributes: Mapping[str, Any]
    solved: HostArray
    names: Collection[str]
    outputs: Collection[str]
    constants: Collection[str]
    array: Callable[[str], HostArray]

    @staticmethod
    def of_store(store: "Snapshot") -> "StoredCases":
        coordinates = store.layout.coordinates
        solved = ((store.status == Status.OK) | store.kept).ravel()
        constants = [name for name, coordinate in coordinates.items() if not coordinate.dims]
        names = [*coordinates, *store.outputs]
        return StoredCases(store.layout.attributes, solved, names, store.outputs, constants, store.array)

    @staticmethod
    def of_dataset(dataset: Any) -> "StoredCases":
        sizes = dict(dataset["status"].sizes)
        names = [name for name in dataset.variables if set(dataset[name].dims) <= set(sizes)]
        return StoredCases(
            dataset.attrs,
            dataset["status"].values.ravel() == Status.OK,
            names,
            list(dataset.data_vars),
            [name for name in names if not dataset[name].dims],
            lambda name: dataset[name].variable.set_dims(sizes).values,
        )

    def column(self, name: str) -> HostArray:
        """Return a value of every case, flat, or NaN if there is none of that name."""
        return self.array(name).ravel() if name in self.names else np.full(len(self.solved), np.nan)

    def stored_name(self, output: str) -> str | None:
        """Return the name under which an output is stored, if it is. It gives way to a key of the study."""
        while output in self.names and output not in self.outputs:
            output += "_fe"
        return output if output in self.outputs else None


@dataclass
class Outdated:
    """Flat masks of what is wrong in a store, and ``reasons`` in sentences.

    ``cases`` have any wrong value, and ``outputs`` says by output which. ``resized`` cases are of a profile whose
    dimensions were wrong, and so are wrong in all outputs.
    """

    cases: HostArray
    resized: HostArray
    outputs: dict[str, HostArray] = field(default_factory=dict)
    reasons: list[str] = field(default_factory=list)

    def add(self, names: list[str], cases: HostArray, reason: str) -> None:
        if names and cases.any():
            self.cases = self.cases | cases
            self.outputs |= {name: cases | self.outputs.get(name, False) for name in names}
            self.reasons.append(f"{', '.join(names)} of {cases_text(int(cases.sum()))}: {reason}")

    def add_resized(self, cases: HostArray, reason: str) -> None:
        if cases.any():
            self.cases, self.resized = self.cases | cases, cases
            self.reasons.append(f"Every output of {cases_text(int(cases.sum()))}: {reason}")


def current_revisions(model: str, shape: str) -> dict[str, int]:
    """Return the revisions that a new store of this model and shape records."""
    revisions = corrections.revisions(model)
    if shape in ("profile", "polygon"):
        from femsweep.engine.profiles import former

        revisions[PROFILES] = former.REVISION
    return revisions


def stored_revisions(attributes: Mapping[str, Any]) -> dict[str, int]:
    return dict(json.loads(attributes.get(REVISIONS, "{}")))


def require_no_later_revision(path: Path, attributes: Mapping[str, Any]) -> None:
    """Refuse to add our values to a store in which a later release has corrected them."""
    ours = current_revisions(attributes["model"], attributes["shape"])
    if later := [name for name, revision in stored_revisions(attributes).items() if revision > ours.get(name, 0)]:
        raise InputError(
            f"{path} was made by a later femsweep, which has corrected {', '.join(later)}. Upgrade femsweep."
        )


def find_outdated(stored: StoredCases, all_resized: bool = False) -> Outdated:
    """Return what is wrong among the stored cases.

    ``all_resized`` is for a caller who has the study, and knows from it that they are all of a corrected profile.
    """
    attributes, none = stored.attributes, np.zeros(len(stored.solved), dtype=bool)
    model, shape, revisions = attributes["model"], attributes["shape"], stored_revisions(attributes)
    outdated = Outdated(none, none)
    if not stored.solved.any():
        return outdated
    if revisions.get(PROFILES, 0) < current_revisions(model, shape).get(PROFILES, 0):
        from femsweep.engine.profiles import former
        from femsweep.studies.former_profiles import resized_cases

        outdated.add_resized(stored.solved & (all_resized or resized_cases(stored)), former.REASON)
    for correction in corrections.CORRECTIONS:
        behind = [name for name in correction.outputs if revisions.get(name, 0) < correction.revision]
        if correction.model != model or not behind:
            continue
        cases = stored.solved & ~outdated.resized
        if correction.shapes is not None:
            cases &= np.isin(stored.column("kind") if shape == "profile" else shape, correction.shapes)
        if correction.unless and cases.any():
            cases &= ~correction.unless(stored.column)
        outdated.add(list(filter(None, map(stored.stored_name, behind))), cases, correction.reason)
    return outdated


def outdated_note(what: object, stored: StoredCases) -> str | None:
    """Word the warning for a reader of a store or a Dataset, or return None if all its results stand."""
    if not (reasons := find_outdated(stored).reasons):
        return None
    return (
        f"{what} has results of an earlier release that have been corrected since. {' '.join(reasons)} "
        "Run its study to solve them again."
    )


def store_note(store: "Snapshot") -> str | None:
    return outdated_note(store.path, StoredCases.of_store(store))


def warn_if_outdated(source: Any) -> None:
    """Give an InputWarning if a Snapshot, or a Dataset that came from a store, has results that were corrected."""
    note = None
    if not hasattr(source, "data_vars"):
        note = store_note(source)
    elif {"format_version", "model", "shape", "study"} <= source.attrs.keys() and "status" in source:
        note = outdated_note("The data", StoredCases.of_dataset(source))
    if note:
        warnings.warn(note, InputWarning, stacklevel=3)
