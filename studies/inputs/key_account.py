"""The account of a study's keys: what each is used as, or why it is left out."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from femsweep.studies.inputs.account import Account, Item, State
from femsweep.studies.inputs.derived import sources
from femsweep.studies.inputs.loads import how_to_apply, is_action, is_like_a_load, load_parameters

if TYPE_CHECKING:
    from femsweep.studies.inputs.study import Study

UNAPPLIED = "and not applied, although it looks like a load"
_TABLES = ("fixed", "grid", "sample", "derived")


@dataclass(frozen=True)
class Uses:
    """The names that reach a load, those that reach any parameter, and those that any expression has."""

    applied: Collection[str]
    shaping: Collection[str]
    mentioned: Collection[str]

    def of(self, name: str) -> str | None:
        """Return what a name that is no parameter is used as, or None if nothing uses it."""
        if name in self.applied:
            return "in a load"
        if name in self.shaping:
            return "in a parameter"
        return "in a condition, a fit or a label" if name in self.mentioned else None


def uses_of(study: "Study", in_fits: Collection[str]) -> Uses:
    """Follow the study's expressions back from what the model is given."""
    recipe, subject = study.recipe, study.subject
    loads = load_parameters(subject.model, subject.shape) if subject.model else []
    in_actions = [name for action in recipe.actions.values() for name in action.names]
    in_loads = [name for load in loads if load in recipe.derived for name in recipe.derived[load].names]
    in_parameters = [name for key, own in recipe.derived.items() if subject.takes(key) for name in own.names]
    others = [name for own in (*recipe.derived.values(), recipe.where) if own for name in own.names]
    return Uses(
        sources([*in_actions, *in_loads], recipe.derived), sources(in_parameters, recipe.derived), {*others, *in_fits}
    )


def key_account(study: "Study", uses: Uses) -> Account:
    """Return the account of the study's keys. One that is not understood has been refused by now."""
    spec = study.spec
    items = list(_settings(study))
    for table in _TABLES:
        items += (_value(study, uses, table, name) for name in getattr(spec, table) or ())
    items += (Item("key", f"actions.{name}", State.USED, "as a load") for name in spec.actions)
    all_used = all(item.state is State.USED for item in items)
    return Account(study.file.name if study.file else "the study", items, only_on_request=all_used)


def _settings(study: "Study") -> Iterator[Item]:
    spec = study.spec
    for name in type(spec).model_fields:
        if name not in spec.model_fields_set or name in (*_TABLES, "actions") or getattr(spec, name) is None:
            continue
        if name == "sheet" and not (study.table and study.table.file):
            yield Item("key", name, State.LEFT_OUT, "because the study reads no workbook")
        else:
            yield Item("key", name, State.USED, "as a setting")


def _value(study: "Study", uses: Uses, table: str, name: str) -> Item:
    subject, key = study.subject, f"{table}.{name}"
    if table == "sample" and name in ("n", "seed"):
        return Item("key", key, State.USED, "as a setting")
    if key == "derived.V" and str(study.spec.actions.get("V", "V")).strip() != "V":
        return Item("key", key, State.LEFT_OUT, "because [actions] gives V too", True, "Keep one of them.")
    if subject.takes(name):
        return Item("key", key, State.USED, "as a parameter" if subject.model else "as an argument")
    is_load = is_action(name) or (is_like_a_load(name) and name not in uses.shaping)
    if subject.model and is_load and name not in uses.applied and (subject.model.actions or name not in uses.shaping):
        return Item("key", key, State.LEFT_OUT, UNAPPLIED, True, how_to_apply(name, subject.model, subject.shape))
    return Item("key", key, State.USED, uses.of(name) or "as a label")
