"""Compare a study with its store, and list the cases to solve."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from femsweep.engine.batch import likeness
from femsweep.engine.profiles.former import CORRECTED_SIZE
from femsweep.kernels.backend import HostArray
from femsweep.store.create import Carried
from femsweep.store.folder import is_vacant, require_ours
from femsweep.store.integrity import Loss, cases_text
from femsweep.store.layout import FORMAT_VERSION, UNFILLED, Layout, Status
from femsweep.store.read import Snapshot
from femsweep.studies.former_profiles import has_former_dimensions
from femsweep.studies.inputs.spec import MOST_CASES
from femsweep.studies.inputs.study import Study
from femsweep.studies.outdated import (
    PROFILES,
    Outdated,
    StoredCases,
    find_outdated,
    require_no_later_revision,
    stored_revisions,
)
from femsweep.studies.sweep.describe import layout_of
from femsweep.studies.sweep.growth import Void, carried_cases, require_same_function, unchanged, with_new_parameters

_CASES_AT_ONCE = 1 << 16
_WORTH_MOVING = 0.02  # the share of repeats below which consecutive cases, being quicker to store, gain more
_ROW_BITS = MOST_CASES.bit_length()


@dataclass(frozen=True)
class Plan:
    """The status of each case before solving, and whether the store must be built anew to hold them.

    ``unfilled`` marks the stored cases that lack an output which the model has gained. The cases that the store has
    ``lost`` are pending, and so are those with a corrected result, of which ``notes`` tell the user. ``same_cases``
    says that the store has just the study's cases, in its order.
    """

    layout: Layout
    status: HostArray
    rebuild: bool
    carried: Carried | None = None
    unfilled: HostArray | bool = False
    lost: Loss = field(default_factory=Loss)
    notes: tuple[str, ...] = ()
    same_cases: bool = False

    def todo(self, retry_failed: bool) -> HostArray:
        failed = retry_failed & (self.status == Status.FAILED)
        return np.flatnonzero((self.status == Status.PENDING) | failed | self.unfilled)


def plan_for(study: Study, path: Path, overwrite: bool, same_function: bool = False) -> Plan:
    """Return what a run of the study must do to the store at ``path``. Raises InputError if that is another study's."""
    require_ours(path)
    layout, excluded = layout_of(study, path), False if study.excluded is None else study.excluded
    if overwrite or is_vacant(path):
        layout = replace(layout, attributes={**layout.attributes, "backend": ""})
        return Plan(layout, (np.zeros(len(study.cases)) + Status.EXCLUDED * excluded).astype(np.int8), True)
    store = Snapshot(path)
    require_no_later_revision(path, store.layout.attributes)
    if not same_function and (store.status.any() or store.lost):
        require_same_function(path, store.layout, layout)
    old, outdated = _corrections(store, study, layout)
    gained, unfilled = _gained_outputs(store, layout)
    unfilled &= ~outdated.resized
    status = np.where(outdated.cases, np.int8(Status.PENDING), store.status.ravel())
    kept = (store.kept.ravel() | outdated.cases) & ~outdated.resized

    same_cases = unchanged(old, layout) and bool(((status == Status.EXCLUDED) == excluded).all())
    attributes = {**layout.attributes, "backend": old.attributes["backend"], **({UNFILLED: gained} if gained else {})}
    layout = replace(layout, attributes=attributes)
    is_sound = not store.lost and not outdated.cases.any() and old.attributes["format_version"] == FORMAT_VERSION
    if same_cases and is_sound:
        return Plan(layout, status, False, unfilled=unfilled, same_cases=True)

    if same_cases:
        rows = np.arange(len(status))
    else:
        doubtful = [*store.lost.coordinates, *([CORRECTED_SIZE] if outdated.resized.any() else [])]
        void = Void(outdated.resized | np.ravel(store.lost.results), doubtful)
        solved = np.where(kept, Status.OK, status)
        rows = carried_cases(path, with_new_parameters(old, study.subject.model), solved, layout, excluded, void)
    status = np.where(excluded, np.int8(Status.EXCLUDED), _moved(status, rows))
    carried = Carried(rows, _moved(kept, rows), {name: _moved(own, rows) for name, own in outdated.outputs.items()})
    plan = Plan(layout, status, True, carried, _moved(unfilled, rows), store.lost, _notes(outdated), same_cases)
    if len(plan.todo(retry_failed=True)):
        return plan
    return replace(plan, layout=replace(layout, attributes=attributes | {"versions": old.attributes["versions"]}))


def _moved(values: HostArray, rows: HostArray) -> HostArray:
    """Return the stored cases' values in the study's order. A new case, whose row is -1, is pending or false."""
    return np.append(values, np.zeros(1, values.dtype))[rows]


def _corrections(store: Snapshot, study: Study, new: Layout) -> tuple[Layout, Outdated]:
    """Return the store's layout and its wrong results. Parts that differ by a corrected profile count as the same."""
    old = store.layout
    all_resized = PROFILES not in stored_revisions(old.attributes) and has_former_dimensions(old, study)
    if all_resized and "outline" in new.attributes:
        old = replace(old, attributes={**old.attributes, "outline": new.attributes["outline"]})
    return old, find_outdated(StoredCases.of_store(store), all_resized)


def _gained_outputs(store: Snapshot, new: Layout) -> tuple[list[str], HostArray]:
    """Return the outputs that the model has gained, and a flat mask of the ok cases that lack one of them."""
    old, ok = store.layout, store.status.ravel() == Status.OK
    gained = [name for name in new.outputs if name not in old.outputs or name in old.attributes.get(UNFILLED, ())]
    unfilled = np.zeros(len(ok), dtype=bool)
    for name in gained:
        unfilled |= ok & (name not in old.outputs or np.isnan(store.array(name).ravel()))
    return gained, unfilled


def _notes(outdated: Outdated) -> tuple[str, ...]:
    if not (count := int(outdated.cases.sum())):
        return ()
    heading = f"Solving {cases_text(count)} again, since these results have been corrected. Other stored values stay."
    return (heading, *(f"  {reason}" for reason in outdated.reasons))


def alike_together(study: Study, todo: HostArray) -> tuple[HostArray, HostArray | None]:
    """``todo`` with the cases that are one solve side by side; and for each case, whether it follows one of those."""
    if (model := study.subject.model) is None:
        return todo, None
    parts = np.split(todo, range(_CASES_AT_ONCE, len(todo), _CASES_AT_ONCE))
    marks = np.concatenate([likeness(model, study.subject.shape, study.cases.take(part), len(part)) for part in parts])
    order, marks = _sorted(marks >> _ROW_BITS)  # a rare clash of the shortened marks only changes the order
    repeated = np.append(False, marks[1:] == marks[:-1])
    if repeated.mean() < _WORTH_MOVING:
        return todo, None
    repeats = np.zeros(len(study.cases), dtype=bool)
    repeats[todo[order[repeated]]] = True
    leaders = np.empty_like(order)  # in their order, chunks still fill one after another
    leaders[order] = order[~repeated][np.cumsum(~repeated) - 1]
    return todo[_sorted(leaders)[0]], repeats


def _sorted(keys: HostArray) -> tuple[HostArray, HostArray]:
    """A stable order, and the keys in it. To sort each key with its row in one word is far quicker."""
    packed = np.sort(keys.astype(np.uint64) << _ROW_BITS | np.arange(len(keys), dtype=np.uint64))
    return (packed & (1 << _ROW_BITS) - 1).astype(np.intp), packed >> _ROW_BITS
