"""Solve batch after batch of a study's cases on one set of workers, and remember them."""

import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from femsweep.engine.cautions import warn_of_accuracy
from femsweep.errors import InputError, InputWarning
from femsweep.kernels.backend import HostArray
from femsweep.store.create import create
from femsweep.store.folder import is_vacant, locked
from femsweep.store.layout import Status
from femsweep.store.read import Snapshot
from femsweep.store.records import Records
from femsweep.studies.fitting.data import Data, from_columns
from femsweep.studies.inputs.crosscheck import cross_check
from femsweep.studies.inputs.default_loads import check_default_load
from femsweep.studies.inputs.study import Study
from femsweep.studies.sweep.cautions import cases_note, cautioned, study_caution
from femsweep.studies.sweep.describe import layout_of
from femsweep.studies.sweep.dispatch import Dispatcher
from femsweep.studies.sweep.plan import plan_for
from femsweep.studies.sweep.progress import Meter, tell
from femsweep.studies.sweep.staffing import Options, staff_for

Columns = Mapping[str, HostArray]
_WORTH_A_CLUSTER = 12.0  # seconds of solving


@dataclass(frozen=True)
class Solved:
    """``values`` are the keys, what follows from them, and the outputs."""

    values: dict[str, HostArray]
    status: HostArray

    @property
    def ok(self) -> HostArray:
        return np.asarray(self.status == Status.OK)


class Bench:
    """No case is solved twice."""

    def __init__(self, study: Study, options: Options, stack: ExitStack) -> None:
        self.study, self._options, self._stack, self._staff = study, options, stack, staff_for(study, options)
        self._rows: dict[tuple[object, ...], int] = {}
        self._records = Records({}, np.zeros(0, np.int8), np.zeros(0, object))
        self._dispatcher: Dispatcher | None = None
        self._seconds, self.count = 0.0, 0
        self._study_caution: str | None = None

    def tell(self, text: str) -> None:
        if self._options.progress:
            tell(text)

    def usual(self, count: int) -> int:
        """How many cases to take where a section takes ``count``."""
        return count // model.cost if (model := self.study.subject.model) else count

    def _keys(self, varied: Columns) -> list[tuple[object, ...]]:
        columns = ([v if v == v else None for v in varied[name].tolist()] for name in self.study.varied)
        return list(zip(*columns))

    def _remember(self, keys: list[tuple[object, ...]], records: Records) -> None:
        self._rows.update(zip(keys, range(len(self._records.status), 1 << 62)))
        self._records = Records.join([self._records, records])

    def _solve(self, study: Study, keys: list[tuple[object, ...]]) -> None:
        model, done, start = study.subject.model, list[tuple[HostArray, Records]](), time.monotonic()
        memory = partial(model.memory, study.subject.shape) if model and model.memory else None
        work = study.cases, np.arange(len(keys)), lambda *finished: done.append(finished)
        if self._dispatcher is None:
            self._dispatcher = Dispatcher(
                self._stack.enter_context(self._staff.first()), self._staff.job, *work, memory
            )
        self._dispatcher.take_on(*work)
        try:
            with Meter(len(keys), self._options.progress, brief=True) as meter:
                while not self._dispatcher.finished:
                    if self._seconds + time.monotonic() - start > _WORTH_A_CLUSTER:
                        self._seconds = -np.inf
                        if hire := self._staff.more():
                            self._dispatcher.move_to(self._stack.enter_context(hire()))
                    self._dispatcher.submit()
                    self._dispatcher.collect(0.2, lambda: False)
                    meter.done = sum(len(rows) for rows, _ in done)
                    meter.show(self._dispatcher.threads)
        finally:
            self._dispatcher.cancel()
            self._seconds += time.monotonic() - start
            if done:
                self._remember([keys[k] for rows, _ in done for k in rows], Records.join([own for _, own in done]))
                self.count += sum(len(rows) for rows, _ in done)

    def solve(self, varied: Columns) -> Solved:
        """Those that the study's ``where`` leaves out are not solved."""
        study, keys = self.study.at(varied), self._keys(varied)
        if self._study_caution is None and (caution := study_caution(study)):
            self._study_caution = caution
            warn_of_accuracy(caution)
        wanted = np.ones(len(keys), dtype=bool) if study.excluded is None else ~study.excluded
        if new := {keys[k]: k for k in np.flatnonzero(wanted).tolist() if keys[k] not in self._rows}:
            self._solve(self.study.at({name: v[list(new.values())] for name, v in varied.items()}), list(new))
        rows = np.array([self._rows.get(key, -1) for key in keys])
        status = np.where(wanted, np.append(self._records.status, 0)[rows], Status.EXCLUDED)
        known = [self.study.renamed.get(output.name, output.name) for output in study.subject.outputs]
        outputs = {**dict.fromkeys(known, np.zeros(0)), **self._records.values}
        values = {name: np.broadcast_to(v, len(keys)) for name, v in study.cases.values.items()}
        found = {name: np.append(v, np.nan)[np.where(status == Status.OK, rows, -1)] for name, v in outputs.items()}
        return Solved(values | {name: v for name, v in found.items() if name not in values}, status)

    def data(self, solved: Solved) -> Data:
        """Of the ok cases. Raises InputError if there are none."""
        if not solved.ok.any():
            reasons = self._records.messages[self._records.status != Status.OK]
            raise InputError(f"No case of the study could be solved. {reasons[0] if len(reasons) else ''}".strip())
        subject, passed = self.study.subject, self.study.cases.passed
        outputs = [name for name in solved.values if name not in self.study.cases.values]
        about = {"model": subject.name, "shape": subject.shape, "parameters": passed, "outputs": outputs}
        units = self.study.table.units if self.study.table else {}
        return from_columns(solved.values, np.flatnonzero(solved.ok), about, units)

    def warn_of_failures(self) -> None:
        if (failed := self._records.status == Status.FAILED).any():
            note = f"{failed.sum():,} cases failed and are left out. One says: {self._records.messages[failed][0]}"
            warnings.warn(note, InputWarning, stacklevel=2)

    def warn_of_cautions(self) -> None:
        """Give one AccuracyWarning for all the cases, solved or recalled, whose results need care."""
        records = self._records.only(np.array(list(self._rows.values()), dtype=int))
        rows = cautioned(records.status, records.messages)
        if len(rows):
            first_case = dict(zip(self.study.varied, list(self._rows)[rows[0]]))
            warn_of_accuracy(cases_note(len(rows), first_case, records.messages[rows[0]]))

    def recall(self, path: Path, study: Study | None = None) -> None:
        """Take in a store of ``study``, or else one that ``keep`` wrote. Raises InputError if it is another's."""
        if is_vacant(path):
            return
        store = Snapshot(path)
        if not set(self.study.varied) <= set(store.layout.coordinates):
            raise InputError(f"{path} holds a different study. Choose another with -o, or replace it with --overwrite.")
        varied = {name: store.array(name).ravel() for name in self.study.varied}
        if not (plan := plan_for(study or self._of_rows(varied), path, False)).same_cases and study:
            return
        rows = np.flatnonzero(np.isin(plan.status, (Status.OK, Status.INVALID)) & ~np.asarray(plan.unfilled))
        values = {name: store.array(name).ravel() for name in store.outputs}
        stored = Records(values, store.status.ravel(), store.array("message").ravel().astype(object))
        self._remember(self._keys({name: v[rows] for name, v in varied.items()}), stored.only(rows))

    def _of_rows(self, varied: Columns) -> Study:
        return replace(self.study.at(varied), excluded=None)

    def keep(self, path: Path) -> None:
        """Write all the cases as a store with the dimension ``case``."""
        if not self.count:
            return
        columns = ([np.nan if v is None else v for v in own] for own in zip(*self._rows))
        varied = {
            n: np.array(v, dtype=object if isinstance(v[0], str) else None) for n, v in zip(self.study.varied, columns)
        }
        layout = layout_of(self._of_rows(varied), path)
        backends = " ".join(sorted(self._dispatcher.backends)) if self._dispatcher else ""
        records = self._records.only(np.array(list(self._rows.values())))
        blank = {name: {"long_name": name, "units": ""} for name in records.values if name not in layout.coordinates}
        layout = replace(
            layout, attributes={**layout.attributes, "backend": backends}, outputs={**blank, **layout.outputs}
        )
        create(path, layout, records.status, records=records)


@contextmanager
def bench_for(study: Study, options: Options, kept: Path | None = None) -> Iterator[Bench]:
    """What is solved is added to the store ``kept``, also when the search is cut short."""
    cross_check(study)
    check_default_load(study)
    with ExitStack() as stack:
        bench = Bench(study, options, stack)
        if kept:
            stack.enter_context(locked(kept))
            if not options.overwrite:
                bench.recall(kept)
            stack.callback(bench.keep, kept)
        yield bench
        bench.warn_of_failures()
        bench.warn_of_cautions()


def own_cases(study: Study) -> dict[str, HostArray]:
    """The varied values of the cases that a study lists."""
    return {name: np.broadcast_to(study.cases.values[name], study.cases.shape).ravel() for name in study.varied}
