"""Run a study: bring its store up to date, and solve what is pending."""

import time
import warnings
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from femsweep.engine.cautions import warn_of_accuracy
from femsweep.engine.devices import say_once
from femsweep.errors import InputWarning, RunError
from femsweep.kernels.backend import HostArray
from femsweep.store.create import create
from femsweep.store.folder import is_vacant, locked
from femsweep.store.integrity import lost_note
from femsweep.store.layout import UNFILLED
from femsweep.store.read import count_status, read_flat
from femsweep.store.records import Records
from femsweep.store.writer import Writer
from femsweep.studies.inputs.crosscheck import cross_check
from femsweep.studies.inputs.default_loads import check_default_load
from femsweep.studies.inputs.headers import identifier
from femsweep.studies.inputs.study import Study
from femsweep.studies.sweep.cautions import study_caution, warn_of_stored_cautions
from femsweep.studies.sweep.clusters import Workers
from femsweep.studies.sweep.dispatch import Dispatcher
from femsweep.studies.sweep.job import Piece
from femsweep.studies.sweep.plan import Plan, alike_together, plan_for
from femsweep.studies.sweep.progress import Meter, tell
from femsweep.studies.sweep.signals import Interrupted, deferred_signals
from femsweep.studies.sweep.staffing import Options, Staff, staff_for
from femsweep.studies.sweep.table_rules import as_its_store_reads
from femsweep.studies.sweep.task import solve_batch

__all__ = ["Options", "Summary", "default_store", "foresee", "run_study"]

# A cluster takes some three seconds to start. It is started once the rate is known, if this much work is waiting.
_TRIAL_SECONDS, _WORTH_A_CLUSTER = 1.5, 6.0


@dataclass(frozen=True)
class Summary:
    """``counts`` are of the whole store; ``solved`` and ``seconds`` are this run's, done or foreseen."""

    counts: dict[str, int]
    solved: int
    seconds: float
    workers: int = 0


def default_store(study: Study) -> Path:
    return Path(f"{study.file.stem if study.file else identifier(study.name) or 'study'}.zarr")


def run_study(study: Study, path: Path, options: Options) -> Summary:
    study = as_its_store_reads(study, path, options.overwrite)
    began, path, staff = time.monotonic(), path.resolve(), staff_for(study, options)
    cross_check(study)
    check_default_load(study)
    if caution := study_caution(study):
        warn_of_accuracy(caution, stacklevel=3)
    with locked(path), deferred_signals() as signals:
        plan = plan_for(study, path, options.overwrite, options.same_function)
        todo, gained = plan.todo(options.retry_failed), plan.layout.attributes.get(UNFILLED)
        if plan.lost:
            warnings.warn(f"{lost_note(path, plan.lost)} They are solved again.", InputWarning, stacklevel=3)
        for note in plan.notes:
            tell(note)
        if gained and (count := np.count_nonzero(plan.unfilled)):
            tell(
                f"Filling the new outputs {', '.join(gained)} of {count:,} stored cases; their values stay as they are."
            )
        try:
            # Workers come first: if they cannot be had, --overwrite has not yet cost the old results.
            with staff.first() if len(todo) else nullcontext() as pool:
                if plan.rebuild:
                    create(path, plan.layout, plan.status, plan.carried)
                writer = Writer(path)
                writer.describe({k: v for k, v in plan.layout.attributes.items() if len(todo) or k != "versions"})
                if pool:
                    _solve(study, staff, pool, plan, todo, writer, signals, options.progress)
                if gained and not signals:
                    writer.describe({UNFILLED: []})
        except RunError:
            if not signals:  # else the signal reached the workers too, and is the real cause
                raise
        if signals:
            saved = 0 if is_vacant(path) else np.count_nonzero(read_flat(path, "status"))
            again = "the same command, without --overwrite," if options.overwrite else "the same command"
            raise Interrupted(f"Stopped with {saved:,} cases saved in {path}. Run {again} again to go on.", signals[0])
        warn_of_stored_cautions(study, path, writer.status)
    return Summary(count_status(writer.status), len(todo), time.monotonic() - began)


def _solve(
    study: Study,
    staff: Staff,
    pool: Workers,
    plan: Plan,
    todo: HostArray,
    writer: Writer,
    signals: list[int],
    shown: bool,
) -> None:
    model, backends = study.subject.model, set(plan.layout.attributes["backend"].split())
    with Meter(len(todo), shown) as meter, ExitStack() as cluster:

        def deliver(indices: HostArray, records: Records) -> None:
            writer.add(indices, records)
            meter.done += len(indices)

        memory = partial(model.memory, staff.job.shape) if model and model.memory else None
        todo, repeats = alike_together(study, todo)
        dispatcher = Dispatcher(pool, staff.job, study.cases, todo, deliver, memory, repeats)
        decide_after = time.monotonic() + _TRIAL_SECONDS
        try:
            while not dispatcher.finished and not signals:
                dispatcher.submit()
                if time.monotonic() > decide_after and dispatcher.seconds_waiting() > _WORTH_A_CLUSTER:
                    decide_after = np.inf
                    if hire := staff.more():
                        dispatcher.move_to(cluster.enter_context(hire()))
                        dispatcher.submit()
                writer.flush_if_due()
                dispatcher.collect(0.2, lambda: bool(signals))
                if not dispatcher.backends <= backends:
                    backends |= dispatcher.backends
                    writer.describe({"backend": " ".join(sorted(backends))})
                for note in dispatcher.notes:
                    say_once(note)
                meter.show(dispatcher.threads)
            dispatcher.collect(0, lambda: True)
        finally:
            try:
                writer.flush()
            finally:
                dispatcher.cancel()


def foresee(study: Study, path: Path, options: Options) -> Summary:
    """What a run would do. It times a few of the cases on this machine's CPU, and writes nothing."""
    study = as_its_store_reads(study, path, options.overwrite)
    staff, plan = staff_for(study, options), plan_for(study, path.resolve(), options.overwrite, options.same_function)
    cross_check(study)
    check_default_load(study)
    todo, workers = plan.todo(options.retry_failed), staff.count()
    job = replace(staff.job, backend="scipy" if options.backend == "scipy" else "cpu", sharers=1)
    todo = alike_together(study, todo)[0] if len(todo) else todo
    # Runs of neighbours from all over the study, as the workers would get them.
    rng, size, cases, seconds = np.random.default_rng(0), 1, 0, 0.0
    for trial in range(40 if len(todo) else 0):
        indices = np.take(todo, rng.integers(len(todo)) + np.arange(min(size, len(todo))), mode="wrap")
        finished = solve_batch(job, Piece(study.cases.take(indices), len(indices)))
        taken = finished.seconds
        if trial or taken > 2:  # the first includes the imports
            cases, seconds = cases + len(finished.records.status), seconds + taken
        if seconds > 2:
            break
        size = max(1, min(1000, int(0.15 * len(indices) / taken)))
    return Summary(count_status(plan.status), len(todo), len(todo) * seconds / max(cases, 1) / max(workers, 1), workers)
