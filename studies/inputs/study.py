"""From a study's keys to its checked cases."""

import difflib
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.engine.profiles import find_profile, profiles_of
from femsweep.engine.quantities import suggestion
from femsweep.engine.registry import get_model
from femsweep.engine.shapes import POLYGON, PROFILE
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.studies.expressions.equation import parse_equation
from femsweep.studies.expressions.parse import Expression, parse
from femsweep.studies.inputs.account import submit
from femsweep.studies.inputs.axes import as_array, grid_axes, sample_columns
from femsweep.studies.inputs.cases import Cases
from femsweep.studies.inputs.casetable import RESERVED, CaseTable, read_cases
from femsweep.studies.inputs.column_account import table_account
from femsweep.studies.inputs.derived import complete, parse_at, value_of
from femsweep.studies.inputs.key_account import key_account, uses_of
from femsweep.studies.inputs.matching import Rules
from femsweep.studies.inputs.mixed_units import warn_of_mixed_units
from femsweep.studies.inputs.parts import polygon_of
from femsweep.studies.inputs.recipe import Recipe, free_name
from femsweep.studies.inputs.spec import Spec, validate
from femsweep.studies.inputs.studyfile import StudySource, locate, read_study
from femsweep.studies.inputs.subject import Subject, subject_of
from femsweep.studies.inputs.written_units import with_units_applied


@dataclass(frozen=True)
class Study:
    """``file`` is None for a study given as a dict. ``account`` says how its ``table`` was read.

    ``excluded`` marks the cases of a grid that ``where`` leaves out, and ``defaulted`` names the parameters that took
    their defaults.
    """

    name: str
    file: Path | None
    spec: Spec
    subject: Subject
    recipe: Recipe
    cases: Cases
    table: CaseTable | None = None
    account: list[str] = field(default_factory=list)
    excluded: HostArray | None = None
    drawings: Sequence[Path] = ()
    varied: tuple[str, ...] = ()
    defaulted: tuple[str, ...] = ()

    def at(self, varied: Mapping[str, HostArray]) -> "Study":
        """The same study with other cases, which have these values of its ``varied`` keys."""
        count = len(next(iter(varied.values())))
        cases = self.recipe.cases({"case": count}, varied)
        return replace(self, cases=cases, excluded=self.recipe.excluded(cases))

    @property
    def inputs(self) -> list[Path]:
        return [file for file in (self.file, self.table.file if self.table else None, *self.drawings) if file]

    @property
    def renamed(self) -> dict[str, str]:
        """The outputs that give way to a key of the study, with the names that they are stored under."""
        later = (output.name for output in self.subject.outputs if output.later and output.name in self.cases.values)
        return {name: free_name(name, "_fe", self.cases.values) for name in later}


def load_study(source: StudySource, open_ranges: bool = False) -> Study:
    """With ``open_ranges``, as for a search, a range needs no count."""
    if not isinstance(source, Mapping | str | os.PathLike):
        raise InputError(f"A study is a TOML file, a bundled name or a dict, not {type(source).__name__}.")
    file = None if isinstance(source, Mapping) else locate(source)
    keys = dict(source) if isinstance(source, Mapping) else read_study(locate(source))
    if open_ranges and isinstance(keys.get("sample"), Mapping):
        keys["sample"] = {"n": 32, **keys["sample"]}
    if open_ranges and isinstance(keys.get("grid"), Mapping):
        bare = [n for n, v in keys["grid"].items() if isinstance(v, Mapping) and not {"step", "num"} & set(v)]
        keys["grid"] = {**keys["grid"], **{name: {"num": 4, **keys["grid"][name]} for name in bare}}
    return study_of(keys, file)


def _subject(spec: Spec, folder: Path) -> tuple[Subject, dict[str, Any], list[Path]]:
    """With the values that its shape fixes, and the drawings that it was read from."""
    model = get_model(spec.model) if isinstance(spec.model, str) else None
    if not (model and model.with_polygon):
        if spec.part is not None or spec.profiles is not None:
            raise InputError("[[part]] and profiles are for the models section and beam.")
        return subject_of(spec.model, spec.shape), {}, []
    implied = POLYGON if spec.part is not None else PROFILE if spec.profiles is not None else spec.shape
    if spec.shape not in ("", implied) or (spec.part is not None and spec.profiles is not None):
        raise InputError("Give only one of shape, [[part]] and profiles.")
    if implied == POLYGON:
        polygon, drawings = polygon_of(spec.part, folder, [p.name for p in model.own_parameters])
        return subject_of(spec.model, POLYGON, polygon), {}, drawings
    if implied not in model.shapes and (profile := find_profile(implied)):
        return subject_of(spec.model, PROFILE), {"kind": profile.kind, **profile.sizes}, []
    return subject_of(spec.model, implied), {}, []


def _profile_columns(names: str | list[str], subject: Subject) -> dict[str, HostArray]:
    listed = {p.name: p for name in ([names] if isinstance(names, str) else names) for p in profiles_of(name)}.values()
    if not listed:
        raise InputError('profiles is empty; list some, as in profiles = ["IPE", "HEB200"].')
    columns = dict(zip(("profile", "family", "kind"), np.array([p[:3] for p in listed], dtype=object).T))
    sizes = (name for name in subject.accepted if any(name in p.sizes for p in listed))
    return columns | {name: np.array([p.sizes.get(name, 0.0) for p in listed]) for name in sizes}


def _actions(spec: Spec, subject: Subject) -> dict[str, Expression]:
    known = [p.name for p in subject.model.actions] if subject.model else []
    for name in spec.actions:
        if not known or name not in (*known, "V"):
            hint = suggestion(name, [*known, "V"]) if known else "Only the section model has [actions]."
            raise InputError(f"Unknown key 'actions.{name}'. {hint}")
    return {name: parse_at(f"actions.{name}", text) for name, text in spec.actions.items()}


def _expressions(spec: Spec, subject: Subject) -> tuple[dict[str, Expression], dict[str, Expression]]:
    """Return the derived values and the actions. V is a parameter, so among the actions it counts as derived."""
    derived = {name: parse_at(f"derived.{name}", text) for name, text in spec.derived.items()}
    actions = _actions(spec, subject)
    if (shear := actions.pop("V", None)) and shear.text != "V":
        derived["V"] = shear
    return derived, actions


def study_of(keys: Mapping[str, Any], file: Path | None, alone: bool = False) -> Study:
    """A study that is ``alone`` has only the one case of its fixed values."""
    spec = validate(Spec, {**keys, **({"fit": [keys["fit"]]} if isinstance(keys.get("fit"), Mapping) else {})})
    return study_from_spec(spec, file, alone)


def study_from_spec(spec: Spec, file: Path | None, alone: bool = False, rules: Rules = Rules.CURRENT) -> Study:
    """Return the study of validated keys. The columns of its table, if it has one, are matched by ``rules``."""
    subject, sizes_of_shape, drawings = _subject(spec, folder := file.parent if file else Path())
    derived, actions = _expressions(spec, subject)
    where = None if spec.where is None else parse_at("where", spec.where, condition=True)
    used = list(dict.fromkeys(name for e in (*derived.values(), where, *actions.values()) if e for name in e.names))
    fixed = {name: as_array(f"fixed.{name}", [v]).reshape(()) for name, v in (sizes_of_shape | spec.fixed).items()}
    if sum(part is not None for part in (spec.grid, spec.sample, spec.cases, spec.profiles)) != (not alone):
        raise InputError('A study needs exactly one of [grid], [sample], cases = "file.csv" and profiles = ["IPE"].')

    table = None
    if spec.grid is not None:
        kind, axes = "grid", grid_axes(spec.grid, keep_whole=subject.function is not None)
        sizes = {name: len(values) for name, values in axes.items()}
        varied = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij", sparse=True)))
    else:
        if spec.sample is not None:
            kind, varied = "sample", sample_columns(spec.sample)
        elif spec.cases is None:
            kind, varied = "cases", {} if spec.profiles is None else _profile_columns(spec.profiles, subject)
        else:
            kind, table = "cases", read_cases(spec, subject, folder, used, _fit_names(spec), rules)
            varied = table.rough_values(used)
            if subject.model and rules == Rules.CURRENT:
                converted = with_units_applied(spec, subject, table)
                subject = subject if converted is spec else _subject(converted, folder)[0]
                derived, actions = _expressions(converted, subject)
        count = len(table) if table else len(next(iter(varied.values()), [0]))
        _require_names(subject, [*varied, *fixed, *derived], table)
        if where:
            rough = complete(varied | fixed, derived, subject, table.own_values() if table else {})
            if not len(rows := np.flatnonzero(np.broadcast_to(value_of("where", where, rough, subject), count))):
                raise InputError(f"No case meets where = {where.text!r}; widen it.")
            table, varied, count = table and table.only(rows), {name: v[rows] for name, v in varied.items()}, len(rows)
        varied, sizes = table.values(subject) if table else varied, {"case": count}

    _check_keys({"fixed": fixed, kind: varied, "derived": derived}, subject, {*used, *_fit_names(spec)})
    given = {
        name: v if table and name in varied else _checked(name, v, subject) for name, v in (varied | fixed).items()
    }
    _require_names(subject, [*given, *derived], table)
    recipe = Recipe(subject, {name: given[name] for name in fixed}, derived, actions, where, table)
    cases = recipe.cases(sizes, {name: given[name] for name in varied})
    values, excluded = cases.values, recipe.excluded(cases) if kind == "grid" else None
    if excluded is not None and excluded.all():
        raise InputError(f"No case meets where = {spec.where!r}; widen it.")
    defaulted = tuple(name for name in values if name not in (*given, *derived, *cases.actions))
    defaults = [_default(name, values[name]) for name in defaulted]
    name, account = spec.name or (file.stem if file else "study"), table.account(subject, defaults) if table else []
    study = Study(
        name, file, spec, subject, recipe, cases, table, account, excluded, drawings, tuple(varied), defaulted
    )
    known = [*values, *(study.renamed.get(output.name, output.name) for output in subject.outputs), "G"]
    for name in _fit_names(spec) if subject.model else ():
        if name not in known:
            raise InputError(f"A [[fit]] uses {name!r}, which has no value. {suggestion(name, known)}")
    warn_of_mixed_units(recipe)
    uses = uses_of(study, _fit_names(spec))
    submit(key_account(study, uses))
    if table:
        submit(table_account(study, table, uses))
    return study


def _require_names(subject: Subject, names: Collection[str], table: CaseTable | None) -> None:
    try:
        subject.check_names([name for name in names if subject.takes(name)])
    except InputError as error:
        if table is None:
            raise
        headers = ", ".join(repr(column.header.text) for column in table.columns[:30])
        raise InputError(f"{error} The table has {headers}; [derived] can give a column another name.") from None


def _default(name: str, values: HostArray) -> str:
    if (values != values.flat[0]).any():
        return f"{name} from the others"
    return f"{name} = {values.flat[0] if values.dtype == object else format(values.flat[0], 'g')}"


def _fit_names(spec: Spec) -> list[str]:
    conditions = [parse(fit.where, condition=True).names for fit in spec.fit if fit.where]
    return [name for names in (*(parse_equation(f.formula).variables for f in spec.fit), *conditions) for name in names]


def _check_keys(tables: Mapping[str, Collection[str]], subject: Subject, used: Collection[str]) -> None:
    """A key that nothing uses is a misspelling, unless it is a table's label or a derived ratio."""
    outputs = [output.name for output in subject.former_outputs]
    unset = [p for p in subject.accepted if not any(p in keys for keys in tables.values())]
    seen: dict[str, str] = {}
    for table, keys in tables.items():
        for name in keys:
            if name in seen:
                raise InputError(f"{name} is given in both {seen[name]} and {table}; keep one.")
            seen[name] = table
            if name in (*RESERVED, "pi") or (name in outputs and not subject.takes(name)):
                raise InputError(f"{table}.{name} has the name of a result; call it something else.")
            label = table == "cases" or (table == "derived" and not difflib.get_close_matches(name, unset, 1, 0.66))
            if not (subject.takes(name) or name in used or label):
                raise InputError(
                    f"Unknown key '{table}.{name}': it is no parameter of {subject.name} {subject.shape}".rstrip()
                    + f", and nothing in [derived] uses it. {suggestion(name, subject.accepted)}"
                    + " Loads go in [actions]."
                    * bool(subject.model and any(p.name == name for p in subject.model.actions))
                )
            if table == "derived" and name not in used and (alike := [p for p in unset if p.lower() == name.lower()]):
                note = f"derived.{name} is only a label, and {alike[0]} takes its default. Did you mean {alike[0]}?"
                warnings.warn(note, InputWarning, stacklevel=2)
            if not name.replace("_", "").isalnum() or name.startswith("__") or len(name) > 80:
                raise InputError(f"The name {name!r} in {table} must be letters, digits and underscores.")


def _checked(name: str, values: HostArray, subject: Subject) -> HostArray:
    if (parameter := subject.parameters.get(name)) is None:
        return values
    numeric = values.dtype.kind in "fi" and not parameter.choices
    for value in (values[~parameter.accepts(values)][:1] if numeric else np.unique(values)).tolist():
        parameter.checked(value)
    return values.astype(float) if numeric else values
