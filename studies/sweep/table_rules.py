"""Read a study's table as the release that made its store read it."""

import warnings
from pathlib import Path

from femsweep.errors import InputError, InputWarning
from femsweep.store.layout import stored_attributes
from femsweep.studies.inputs.casetable import CaseTable
from femsweep.studies.inputs.matching import Rules
from femsweep.studies.inputs.study import Study, study_from_spec
from femsweep.studies.sweep.plan import plan_for

_RULES_OF_FORMAT = {1: Rules.BY_NAME, 2: Rules.EVERY_ALIAS}  # for the stores that do not record theirs


def as_its_store_reads(study: Study, path: Path, overwrite: bool) -> Study:
    """Return the study to run on the store at ``path``.

    That is the given one, unless the store holds the cases of an earlier release's reading of the table, and not
    those of today's. The study is then read again by that release's rules, with a warning.
    """
    attributes = stored_attributes(path)
    if study.table is None or overwrite or attributes is None:
        return study
    rules = attributes.get("table_rules", _RULES_OF_FORMAT.get(attributes["format_version"]))
    if rules not in (Rules.BY_NAME, Rules.EVERY_ALIAS) or _continues(study, path):
        return study
    try:
        with warnings.catch_warnings(action="ignore"):
            earlier = study_from_spec(study.spec, study.file, rules=Rules(rules))
    except InputError:
        return study
    if earlier.table is None or not _continues(earlier, path):
        return study
    warnings.warn(
        f"{path} was made by an earlier release, and keeps that release's reading of the table: "
        f"{_differences(earlier.table, study.table)}. For today's reading, choose another store or use --overwrite.",
        InputWarning,
        stacklevel=4,
    )
    return earlier


def _continues(study: Study, path: Path) -> bool:
    """Tell whether the study has every case that the store has solved."""
    try:
        plan_for(study, path, overwrite=False, same_function=True)
    except InputError:
        return False
    return True


def _differences(earlier: CaseTable, today: CaseTable) -> str:
    """Say, for each column that the two readings use differently, what each takes it for."""
    then = {match.column: name for name, match in earlier.matches.items()}
    now = {match.column: name for name, match in today.matches.items()}
    differences = "; ".join(
        f"the column {column.header.text!r} is {then.get(k, 'a label')}, and not {now.get(k, 'a label')}"
        for k, column in enumerate(earlier.columns)
        if then.get(k) != now.get(k)
    )
    return differences or "a unit in a column's name is not applied"
