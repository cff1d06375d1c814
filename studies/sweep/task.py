"""The one function that runs on a Dask worker."""

import time
from collections.abc import Mapping
from dataclasses import dataclass

from femsweep.engine.devices import choose_backend
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray
from femsweep.store.records import Records
from femsweep.studies.sweep.guard import solve_guarded
from femsweep.studies.sweep.job import Job, solve_here
from femsweep.studies.versions import our_version


@dataclass(frozen=True)
class Finished:
    records: Records
    seconds: float
    backend: str


def mixed_versions(ours: str, theirs: str, who: str = "A worker") -> InputError:
    return InputError(f"{who} has femsweep {theirs} and this run has {ours}. Install one version everywhere.")


def solve_batch(job: Job, columns: Mapping[str, HostArray], count: int, suspect: bool = False) -> Finished:
    """A ``suspect`` batch has already lost a worker."""
    if job.version != our_version():  # checked in every task, because workers join at any time
        raise mixed_versions(job.version, our_version())
    backend = "cpu" if job.function else choose_backend(job.backend).name
    start = time.perf_counter()
    records = (solve_guarded if suspect or job.time_limit else solve_here)(job, columns, count)
    return Finished(records, time.perf_counter() - start, backend)
