"""Say which cases a fit has left out, how it has read their units, and which of its results cannot be trusted."""

import ast
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from femsweep.errors import AccuracyWarning, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.store.layout import Status
from femsweep.studies.expressions.evaluate import evaluate
from femsweep.studies.expressions.parse import names_in
from femsweep.studies.expressions.render import as_text
from femsweep.studies.inputs.numbers import significant
from femsweep.studies.inputs.units import conversion

# The outputs that have no limit in a case whose output ``singular`` is 1.
_UNBOUNDED = ("tau_max", "von_mises", "Wt", "utilisation")
_ABOUT_CORNERS = "Round the corner, or use a stress away from it, such as tau_mid or sigma_max."


@dataclass(frozen=True)
class Account:
    """``notes`` say what was done as the user would expect. ``warnings`` say what could change the result."""

    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __add__(self, other: "Account") -> "Account":
        return Account(self.notes + other.notes, self.warnings + other.warnings)


def of_status(status: HostArray) -> Account:
    """Account for the cases of a store that have no result. ``status`` is NaN where the user has masked a case."""
    solved, pending, failed, invalid, excluded = (
        np.count_nonzero(status == state)
        for state in (Status.OK, Status.PENDING, Status.FAILED, Status.INVALID, Status.EXCLUDED)
    )
    masked = np.count_nonzero(status != status)
    reasons = {"of invalid geometry": invalid, "excluded by the study's where": excluded, "masked": masked}
    listed = ", ".join(f"{count:,} {reason}" for reason, count in reasons.items() if count)
    notes = (f"Left out, of {status.size:,} cases: {listed}.",) if listed else ()
    if not pending and not failed:
        return Account(notes)
    states = " and ".join(f"{count:,} {state}" for state, count in (("pending", pending), ("failed", failed)) if count)
    remedy = "Finish the run" if pending else "See why with `femsweep status`"
    warning = (
        f"Only {solved:,} of {solved + pending + failed:,} cases are solved, with {states}. The errors are those of "
        f"the solved cases, and may be larger on the others. {remedy}, and fit again."
    )
    return Account(notes, (warning,))


def of_units(units: Mapping[str, str]) -> Account:
    """Account for the units of the columns that a formula uses, which are given by the columns' names."""
    read = {name: conversion(unit) for name, unit in units.items()}
    converted = {name: found[1] for name, found in read.items() if found and not np.isclose(found[0], 1, atol=0)}
    steps = ", ".join(f"{name} from {units[name]} to {dimension.units}" for name, dimension in converted.items())
    notes = (f"Converted: {steps}.",) if converted else ()
    unknown = ", ".join(f"{name} [{units[name]}]" for name, found in read.items() if found is None)
    if not unknown:
        return Account(notes)
    as_written = f"Taken as written, since the unit is not known as one of forces and lengths: {unknown}."
    if not converted:
        return Account((as_written,))
    return Account(notes, (f"{as_written} Other columns are converted ({steps}), so the formula mixes the two.",))


def of_condition(condition: ast.expr, columns: Mapping[str, HostArray], units: Mapping[str, str]) -> Account:
    """Warn of each comparison that seems to be written in a header's unit, though the ``columns`` are converted.

    That is one which holds for all the cases or for none, and would divide them if they were as written.
    """
    read = {name: conversion(units[name]) for name in columns if name in units and columns[name].dtype != object}
    converted = {name: found for name, found in read.items() if found and not np.isclose(found[0], 1, atol=0)}
    as_written = {**columns, **{name: significant(columns[name] / found[0]) for name, found in converted.items()}}
    notes = []
    for comparison in (node for node in ast.walk(condition) if isinstance(node, ast.Compare)):
        names = [name for name in names_in(comparison) if name in converted]
        if not names:
            continue
        met, met_as_written = (np.asarray(evaluate(comparison, values)) for values in (columns, as_written))
        if (met.all() or not met.any()) and met_as_written.any() and not met_as_written.all():
            steps = " and ".join(f"{name} in {converted[name][1].units}, not {units[name]}" for name in names)
            notes.append(
                f"{as_text(comparison)} holds for {'every' if met.any() else 'no'} case, since a condition takes "
                f"{steps}. As the table writes them, {np.count_nonzero(met_as_written):,} of {met.size:,} cases would "
                "meet it. Give the limit in N and mm."
            )
    return Account(warnings=tuple(notes))


def unbounded(names: Iterable[str]) -> list[str]:
    """Return those of the names that a sharp inner corner makes meaningless."""
    return [name for name in names if name.removesuffix("_fe") in _UNBOUNDED]


def singular_note(names: Iterable[str], cases: str) -> str:
    """Word the warning that ``cases``, such as "3 of 5 cases", have a sharp inner corner."""
    return (
        f"In {cases}, singular is 1: a sharp inner corner makes the stress unbounded, so the value of "
        f"{' and '.join(names)} only measures the mesh. {_ABOUT_CORNERS}"
    )


def warn_of(notes: Iterable[str]) -> None:
    """Give each note as a warning of its kind, which points at the caller of the public function."""
    for note in notes:
        warnings.warn(note, AccuracyWarning if note.endswith(_ABOUT_CORNERS) else InputWarning, stacklevel=3)
