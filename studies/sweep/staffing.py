"""Decide who solves a study: the workers that it starts with, and those that it may go on to."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from femsweep.engine.devices import check_backend, cupy_installed, no_gpu_error, no_gpu_note, say_once, visible_gpus
from femsweep.errors import InputError, InputWarning
from femsweep.studies.inputs.casetable import RESERVED
from femsweep.studies.inputs.study import Study
from femsweep.studies.sweep import clusters, local
from femsweep.studies.sweep.function import pickled
from femsweep.studies.sweep.here import here
from femsweep.studies.sweep.job import Job, Piece
from femsweep.studies.sweep.jobqueue import queued_pool
from femsweep.studies.versions import our_version

_MOST_WORKERS = 1024
Hire: TypeAlias = Callable[[], AbstractContextManager[clusters.Workers]]


@dataclass(frozen=True)
class Options:
    client: Any = None
    scheduler: str | None = None
    workers: int | None = None
    backend: str = "auto"
    overwrite: bool = False
    retry_failed: bool = False
    progress: bool = True
    same_function: bool = False

    def __post_init__(self) -> None:
        check_backend(self.backend)
        if self.workers is not None and not (
            isinstance(self.workers, int | np.integer) and 1 <= self.workers <= _MOST_WORKERS
        ):
            raise InputError(f"workers must be a whole number from 1 to {_MOST_WORKERS}, not {self.workers!r}.")
        if sum(option is not None for option in (self.client, self.scheduler, self.workers)) > 1:
            raise InputError("workers starts a local cluster, so give only one of workers, scheduler and client.")


@dataclass(frozen=True)
class Staff:
    """``more`` gives the cluster to go on with if the study proves large, or None if there would be no gain.

    ``count`` gives the most workers that there will be, or 0 if that is not ours to say.
    """

    job: Job
    first: Hire
    count: Callable[[], int]
    more: Callable[[], Hire | None] = lambda: None


def _job(study: Study, options: Options) -> Job:
    subject, cluster = study.subject, study.spec.cluster
    one_at_a_time = "mesh_size" in study.cases.passed or "preconditioner" in study.cases.passed
    return Job(
        our_version(),
        subject.name,
        subject.shape,
        options.backend,
        study.spec.time_limit,
        pickled(subject.function) if subject.function else None,
        (*RESERVED, *study.cases.values),
        in_bulk=bool(subject.model and not subject.model.memory and not one_at_a_time),
        expects_gpu=bool(cluster and cluster.gpu and options.workers is None),
        polygon=subject.polygon,
        renamed=tuple(study.renamed.items()),
    )


def _gpus(job: Job) -> list[str]:
    if job.function or job.backend not in ("auto", "gpu"):
        return []
    if not isinstance(found := visible_gpus(), str):
        return found
    if job.backend == "gpu":
        raise no_gpu_error(found)
    if cupy_installed():
        say_once(no_gpu_note(found))
    return []


@contextmanager
def _tried(hire: Hire, job: Job) -> Iterator[clusters.Workers]:
    """Workers whose GPU has passed its trial, so that a refusal comes before the store is touched."""
    with hire() as pool:
        pool.submit(job, Piece({}, 0), False, next(iter(pool.crews())), None).result()
        yield pool


def _local(job: Job, asked: int | None, cases: int) -> Staff:
    if asked is None and (job.function or job.backend != "gpu"):

        def count() -> int:
            return min(max(local.cores(), len(_gpus(job))), cases)

        def more() -> Hire | None:
            return partial(local.local_pool, count(), _gpus(job)) if count() > 1 or _gpus(job) else None

        return Staff(job, partial(here, use_gpu=False), count, more)
    gpus = _gpus(job)
    workers = min(int(asked or len(gpus)), cases)
    if gpus and job.backend == "gpu" and workers > len(gpus):
        workers = len(gpus)
        note = f"A batch fills a GPU, so each gets one worker: {workers} here. The backend auto also uses the cores."
        warnings.warn(note, InputWarning, stacklevel=2)
    alone = workers == 1 and not job.function
    hire: Hire = partial(here, use_gpu=bool(gpus)) if alone else partial(local.local_pool, workers, gpus)
    if not gpus:
        return Staff(job.off_gpu(), hire, lambda: workers)
    return Staff(job, partial(_tried, hire, job) if job.backend == "gpu" else hire, lambda: workers)


def staff_for(study: Study, options: Options) -> Staff:
    job, cluster = _job(study, options), study.spec.cluster
    if options.client is not None:
        pool = clusters.borrowed(options.client)
        return Staff(replace(job, sharers=0), lambda: nullcontext(pool), lambda: 0)
    if options.scheduler is not None:
        return Staff(replace(job, sharers=0), partial(clusters.connected, options.scheduler), lambda: 0)
    if cluster and options.workers is None:
        workers = cluster.jobs * (1 if cluster.gpu else cluster.cores)
        return Staff(replace(job, sharers=int(cluster.gpu)), partial(queued_pool, cluster, study.name), lambda: workers)
    return _local(job, options.workers, len(study.cases))
