"""Run a study: bring its store up to date, and solve what is pending."""

import time
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from femsweep.engine.devices import check_backend, choose_backend
from femsweep.errors import AccuracyWarning, InputError, RunError
from femsweep.kernels.backend import CPU, HostArray
from femsweep.store.create import create
from femsweep.store.folder import is_vacant, locked, require_ours
from femsweep.store.layout import Layout, Status
from femsweep.store.read import count_status, read_flat, read_layout
from femsweep.store.records import Records
from femsweep.store.writer import Writer
from femsweep.studies.inputs.casetable import RESERVED
from femsweep.studies.inputs.study import Study
from femsweep.studies.inputs.tables import identifier
from femsweep.studies.sweep import clusters, local
from femsweep.studies.sweep.describe import layout_of
from femsweep.studies.sweep.dispatch import Dispatcher
from femsweep.studies.sweep.growth import carried_cases, unchanged
from femsweep.studies.sweep.job import Job, pickled
from femsweep.studies.sweep.jobqueue import queued_pool
from femsweep.studies.sweep.progress import Meter
from femsweep.studies.sweep.signals import Interrupted, deferred_signals
from femsweep.studies.sweep.task import solve_batch
from femsweep.studies.versions import our_version

_MOST_WORKERS = 1024


@dataclass(frozen=True)
class Options:
    client: Any = None
    scheduler: str | None = None
    workers: int | None = None
    backend: str = "auto"
    overwrite: bool = False
    retry_failed: bool = False
    progress: bool = True

    def __post_init__(self) -> None:
        check_backend(self.backend)
        if self.workers is not None and not (
            isinstance(self.workers, int | np.integer) and 1 <= self.workers <= _MOST_WORKERS
        ):
            raise InputError(f"workers must be a whole number from 1 to {_MOST_WORKERS}, not {self.workers!r}.")
        if sum(option is not None for option in (self.client, self.scheduler, self.workers)) > 1:
            raise InputError("workers starts a local cluster, so give only one of workers, scheduler and client.")


@dataclass(frozen=True)
class Summary:
    """``counts`` are of the whole store; ``solved`` and ``seconds`` are this run's, done or foreseen."""

    counts: dict[str, int]
    solved: int
    seconds: float
    workers: int = 0


def default_store(study: Study) -> Path:
    return Path(f"{study.file.stem if study.file else identifier(study.name) or 'study'}.zarr")


@dataclass(frozen=True)
class _Start:
    """The status of each case before solving, and whether the store must be built anew to hold them."""

    layout: Layout
    status: HostArray
    rebuild: bool
    carried: HostArray | None = None

    def todo(self, retry_failed: bool) -> HostArray:
        return np.flatnonzero((self.status == Status.PENDING) | (retry_failed & (self.status == Status.FAILED)))


def _start(study: Study, path: Path, overwrite: bool) -> _Start:
    require_ours(path)
    layout = layout_of(study)
    if overwrite or is_vacant(path):
        return _Start(
            replace(layout, attributes={**layout.attributes, "backend": ""}),
            np.zeros(len(study.cases), np.int8),
            True,
        )
    old, status = read_layout(path), read_flat(path, "status")
    layout = replace(layout, attributes={**layout.attributes, "backend": old.attributes["backend"]})
    if unchanged(old, layout):
        return _Start(layout, status, False)
    carried = carried_cases(path, old, status, layout)
    return _Start(layout, np.append(status, np.int8(Status.PENDING))[carried], True, carried)


def _workers(study: Study, options: Options) -> tuple[Job, Callable[[], AbstractContextManager[clusters.Pool]], int]:
    """The job, a way to get its workers, and how many there will be (0 if that is not ours to say)."""
    subject, cluster = study.subject, study.spec.cluster
    function = pickled(subject.function) if subject.function else None
    job = Job(
        our_version(),
        subject.name,
        subject.shape,
        options.backend,
        study.spec.time_limit,
        function,
        (*RESERVED, *study.cases.values),
    )
    if options.client is not None:
        pool = clusters.borrowed(options.client)
        return job, lambda: nullcontext(pool), 0
    if options.scheduler is not None:
        return job, partial(clusters.connected, options.scheduler), 0
    if cluster and options.workers is None:
        return (
            job,
            partial(queued_pool, cluster, study.name),
            cluster.jobs * (1 if cluster.gpu else cluster.cores),
        )
    backend = CPU if function else choose_backend(options.backend)
    gpus = local.visible_gpus(backend)
    count = min(int(options.workers or local.default_workers(gpus)), len(study.cases))
    return replace(job, backend=backend.name), partial(local.local_pool, count, gpus), count


def run_study(study: Study, path: Path, options: Options) -> Summary:
    began, path, model = time.monotonic(), path.resolve(), study.subject.model
    job, get_pool, workers = _workers(study, options)
    if model and (caution := model.caution(study.cases.values)):
        warnings.warn(caution, AccuracyWarning, stacklevel=3)
    with locked(path), deferred_signals() as signals:
        start = _start(study, path, options.overwrite)
        todo = start.todo(options.retry_failed)
        try:
            # Workers come first: if they cannot be had, --overwrite has not yet cost the old results.
            with get_pool() if len(todo) else nullcontext() as pool:
                if start.rebuild:
                    create(path, start.layout, start.carried)
                writer = Writer(path)
                writer.describe({k: v for k, v in start.layout.attributes.items() if len(todo) or k != "versions"})
                if pool:
                    _solve(study, job, pool, todo, writer, signals, start.layout, options.progress)
        except RunError:
            if not signals:  # else the signal reached the workers too, and is the real cause
                raise
        if signals:
            saved = 0 if is_vacant(path) else np.count_nonzero(read_flat(path, "status"))
            again = "the same command, without --overwrite," if options.overwrite else "the same command"
            raise Interrupted(f"Stopped with {saved:,} cases saved in {path}. Run {again} again to go on.", signals[0])
    return Summary(count_status(writer.status), len(todo), time.monotonic() - began, workers)


def _solve(
    study: Study,
    job: Job,
    pool: clusters.Pool,
    todo: HostArray,
    writer: Writer,
    signals: list[int],
    layout: Layout,
    shown: bool,
) -> None:
    model = study.subject.model
    backends = set(layout.attributes["backend"].split())
    with Meter(len(todo), shown) as meter:

        def deliver(indices: HostArray, records: Records) -> None:
            writer.add(indices, records)
            meter.done += len(indices)

        memory = partial(model.memory, job.shape) if model and model.memory else None
        dispatcher = Dispatcher(pool, job, study.cases, todo, deliver, memory)
        try:
            while not dispatcher.finished and not signals:
                dispatcher.submit()
                writer.flush_if_due()
                dispatcher.collect(0.2, lambda: bool(signals))
                if not dispatcher.backends <= backends:
                    backends |= dispatcher.backends
                    writer.describe({"backend": " ".join(sorted(backends))})
                meter.show(pool.threads())
            dispatcher.collect(0, lambda: True)
        finally:
            try:
                writer.flush()
            finally:
                dispatcher.cancel()


def foresee(study: Study, path: Path, options: Options) -> Summary:
    """What a run would do. It times a few of the cases here, and writes nothing."""
    job, _, workers = _workers(study, options)
    start = _start(study, path.resolve(), options.overwrite)
    todo = start.todo(options.retry_failed)
    job = replace(job, backend="cpu") if study.spec.cluster or options.scheduler else job
    # Runs of neighbours from all over the study, as the workers would get them.
    rng, size, cases, seconds = np.random.default_rng(0), 1, 0, 0.0
    for trial in range(40 if len(todo) else 0):
        indices = np.take(todo, rng.integers(len(todo)) + np.arange(min(size, len(todo))), mode="wrap")
        finished = solve_batch(job, study.cases.take(indices), len(indices))
        taken = finished.seconds
        if trial or taken > 2:  # the first includes the imports
            cases, seconds = cases + len(finished.records.status), seconds + taken
        if seconds > 2:
            break
        size = max(1, min(100, int(0.15 * len(indices) / taken)))
    return Summary(
        count_status(start.status), len(todo), len(todo) * seconds / max(cases, 1) / max(workers, 1), workers
    )
