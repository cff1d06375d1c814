"""Workers as Slurm or PBS jobs, through dask-jobqueue. A job that ends early is replaced."""

import re
import shlex
import shutil
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from femsweep.errors import InputError, InputWarning, RunError
from femsweep.studies.inputs.spec import ClusterSpec
from femsweep.studies.sweep.clusters import Pool
from femsweep.studies.sweep.local import LOOPBACK, OWN_SCHEDULER, THREAD_VARIABLES, quiet_dask

_SUBMIT = {"slurm": "sbatch", "pbs": "qsub"}
_CHECK_SECONDS = 5
_MOST_FALSE_STARTS = 3  # for each job


def job_options(spec: ClusterSpec, study_name: str) -> dict[str, Any]:
    """The keywords of a dask-jobqueue job. Only ``prologue`` reaches the shell as commands."""
    gpu = ["--gres=gpu:1"] if spec.gpu and spec.kind == "slurm" else []
    options = {
        "job_name": "femsweep-" + re.sub(r"[^A-Za-z0-9_-]+", "_", study_name)[:40],
        "cores": spec.cores,
        "processes": 1 if spec.gpu else spec.cores,
        "memory": spec.memory,
        "walltime": spec.walltime,
        "queue": spec.queue,
        "account": spec.account,
        "python": shlex.quote(sys.executable),
        "job_extra_directives": [*gpu, *spec.directives],
        "job_script_prologue": [*spec.prologue, *(f"export {name}=1" for name in THREAD_VARIABLES)],
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
        "interface": spec.interface,
    }
    if spec.gpu and spec.kind == "pbs":
        options["resource_spec"] = (
            f"select=1:ncpus={spec.cores}:ngpus=1:mem={spec.memory.replace(' ', '').replace('i', '')}"
        )
    return options


class _Upkeep:
    """Replaces the jobs that the batch system no longer lists."""

    def __init__(self, cluster: Any, spec: ClusterSpec) -> None:
        self._cluster, self._spec = cluster, spec
        self._due = time.monotonic() + _CHECK_SECONDS
        self._worked: set[str] = set()
        self._false_starts = 0

    def __call__(self, workers: set[str]) -> None:
        jobs = dict(self._cluster.workers)
        live = {name for name in jobs if any(w == name or w.startswith(f"{name}-") for w in workers)}
        self._worked |= live
        if time.monotonic() < self._due:
            return
        ended = [name for name, job in jobs.items() if name not in live and job.job_id and not self._listed(job.job_id)]
        self._false_starts = 0 if live else self._false_starts + len(set(ended) - self._worked)
        if self._false_starts >= _MOST_FALSE_STARTS * self._spec.jobs:
            raise RunError(
                "The cluster's jobs end before a worker connects. Read their output files in this folder, and "
                "check [cluster] interface and prologue. Then run the same command again."
            )
        for name in ended:
            self._cluster.worker_spec.pop(name, None)
        self._cluster.scale(jobs=self._spec.jobs)
        self._due = time.monotonic() + _CHECK_SECONDS * (1 + len(jobs) - len(live))

    def _listed(self, job_id: str) -> bool:
        command = ["squeue", "-h", "-o", "%i", "-j", job_id] if self._spec.kind == "slurm" else ["qstat", job_id]
        try:
            answer = subprocess.run(command, capture_output=True, text=True, timeout=30, check=False)
        except (OSError, subprocess.TimeoutExpired):
            return True
        if answer.returncode:  # a batch system that is merely busy has not lost the job
            return not re.search(r"invalid job id|unknown job|has finished", answer.stderr, re.IGNORECASE)
        return job_id in answer.stdout


@contextmanager
def queued_pool(spec: ClusterSpec, study_name: str) -> Iterator[Pool]:
    import dask
    from distributed import Client

    try:
        import dask_jobqueue
    except ImportError:
        raise InputError("[cluster] needs dask-jobqueue. Install femsweep with its cluster extra.") from None
    if not shutil.which(_SUBMIT[spec.kind]):
        raise InputError(f"{_SUBMIT[spec.kind]} is not on the PATH. Run on a login node, or locally with --workers.")
    listen: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    if spec.host or not spec.interface:
        listen["host"] = spec.host or LOOPBACK
    if not spec.host and not spec.interface:
        note = "The scheduler listens on loopback, which other nodes cannot reach. Set [cluster] interface or host."
        warnings.warn(note, InputWarning, stacklevel=3)
    kind: Any = dask_jobqueue.SLURMCluster if spec.kind == "slurm" else dask_jobqueue.PBSCluster
    with quiet_dask(), dask.config.set(OWN_SCHEDULER):
        try:
            cluster = kind(scheduler_options=listen, silence_logs="critical", **job_options(spec, study_name))
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"[cluster] cannot be started: {error}") from None
        client = None
        try:
            client = Client(cluster, set_as_default=False)
            try:
                cluster.scale(jobs=spec.jobs)
                cluster.sync(cluster._correct_state)  # so that a refusal is seen here, and not only logged
                cluster.sync(lambda: cluster)
            except RuntimeError as error:
                reason = " ".join(str(error).rpartition("stderr:")[2].split())
                raise InputError(f"{_SUBMIT[spec.kind]} refused the job: {reason} Check [cluster].") from None
            yield Pool(client, _Upkeep(cluster, spec))
        finally:
            with suppress(OSError, RuntimeError, AssertionError):
                if client:
                    client.close(timeout=5)
                cluster.close(timeout=60)
