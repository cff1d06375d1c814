"""Compare a study with its store, and list the cases to solve."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from femsweep.engine.batch import likeness
from femsweep.kernels.backend import HostArray
from femsweep.store.folder import is_vacant, require_ours
from femsweep.store.layout import UNFILLED, Layout, Status
from femsweep.store.read import Snapshot
from femsweep.studies.inputs.spec import MOST_CASES
from femsweep.studies.inputs.study import Study
from femsweep.studies.sweep.describe import layout_of
from femsweep.studies.sweep.growth import carried_cases, require_same_function, unchanged, with_new_parameters

_CASES_AT_ONCE = 1 << 16
_WORTH_MOVING = 0.02  # the share of repeats below which consecutive cases, being quicker to store, gain more
_ROW_BITS = MOST_CASES.bit_length()


@dataclass(frozen=True)
class Plan:
    """The status of each case before solving, and whether the store must be built anew to hold them.

    ``unfilled`` marks the ok cases that lack an output which the model has gained. ``lost`` cases were ok, and
    their values are gone.
    """

    layout: Layout
    status: HostArray
    rebuild: bool
    carried: HostArray | None = None
    unfilled: HostArray | bool = False
    lost: int = 0

    def todo(self, retry_failed: bool) -> HostArray:
        failed = retry_failed & (self.status == Status.FAILED)
        return np.flatnonzero((self.status == Status.PENDING) | failed | self.unfilled)


def plan_for(study: Study, path: Path, overwrite: bool, same_function: bool = False) -> Plan:
    require_ours(path)
    layout, excluded = layout_of(study, path), False if study.excluded is None else study.excluded
    if overwrite or is_vacant(path):
        layout = replace(layout, attributes={**layout.attributes, "backend": ""})
        return Plan(layout, (np.zeros(len(study.cases)) + Status.EXCLUDED * excluded).astype(np.int8), True)
    store = Snapshot(path)
    old, status = store.layout, store.status.ravel()
    if not same_function and status.any():
        require_same_function(path, old, layout)
    gained = [name for name in layout.outputs if name not in old.outputs or name in old.attributes.get(UNFILLED, ())]
    unfilled = np.zeros(len(status), dtype=bool)
    for name in gained:
        unfilled |= (status == Status.OK) & (name not in old.outputs or np.isnan(store.array(name).ravel()))
    kept = {"backend": old.attributes["backend"], **({UNFILLED: gained} if gained else {})}
    layout = replace(layout, attributes={**layout.attributes, **kept})
    if unchanged(old, layout) and not store.lost and ((status == Status.EXCLUDED) == excluded).all():
        return Plan(layout, status, False, unfilled=unfilled)
    carried = carried_cases(path, with_new_parameters(old, study.subject.model), status, layout, excluded)
    status = np.where(excluded, np.int8(Status.EXCLUDED), np.append(status, np.int8(Status.PENDING))[carried])
    return Plan(layout, status, True, carried, np.append(unfilled, False)[carried], store.lost)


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
