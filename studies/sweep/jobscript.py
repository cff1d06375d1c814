"""The script of a Slurm or PBS job that runs Dask workers. dask-jobqueue writes it, and the study has the last word."""

import re
import shlex
import sys
from typing import Any

from femsweep.errors import InputError
from femsweep.studies.inputs.spec import ClusterSpec
from femsweep.studies.sweep.local import LOOPBACK, THREAD_VARIABLES

# Spellings of one option, and options of which a job may have only one.
_SAME = {
    "slurm": ("-J --job-name", "-p --partition", "-A --account", "-n --ntasks", "-c --cpus-per-task", "-t --time"),
    "pbs": (),
}
_EXCLUSIVE = ("--mem --mem-per-cpu --mem-per-gpu", "--gres --gpus -G --gpus-per-node --gpus-per-task", "select nodes")


def _option(directive: str, kind: str) -> str:
    """Such as --mem or -t; for PBS's -l, the resource."""
    found = re.match(
        r"-l\s*(\w+)" if kind == "pbs" and re.match(r"-l\s*\w", directive) else r"(--[\w-]+|-\w?)", directive
    )
    name = found[1] if found else directive
    return next((group for group in (*_SAME[kind], *_EXCLUSIVE) if name in group.split()), name)


def _walltime(spec: ClusterSpec) -> str:
    """PBS does not read Slurm's days-hours:minutes:seconds."""
    days, dash, rest = spec.walltime.partition("-")
    if spec.kind == "slurm" or not dash:
        return spec.walltime
    hours, minutes, seconds = map(int, [*rest.split(":"), "0", "0"][:3])
    return f"{24 * int(days) + hours}:{minutes:02}:{seconds:02}"


def job_script(spec: ClusterSpec, study_name: str, scheduler: str, name: str) -> str:
    """Only ``prologue`` reaches the shell as commands. A directive of the user's replaces ours for the same option."""
    try:
        from dask_jobqueue.pbs import PBSJob
        from dask_jobqueue.slurm import SLURMJob
    except ImportError:
        raise InputError("[cluster] needs dask-jobqueue. Install femsweep with its cluster extra.") from None
    options = {
        "job_name": "femsweep-" + re.sub(r"[^A-Za-z0-9_-]+", "_", study_name)[:40],
        "cores": spec.cores,
        "processes": 1 if spec.gpu else spec.cores,
        "memory": spec.memory,
        "walltime": _walltime(spec),
        "queue": spec.queue,
        "account": spec.account,
        "python": shlex.quote(sys.executable),
        "job_extra_directives": ["--gres=gpu:1"] if spec.gpu and spec.kind == "slurm" else [],
        "job_script_prologue": [*spec.prologue, *(f"export {variable}=1" for variable in THREAD_VARIABLES)],
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"],
        "interface": spec.interface,
    }
    if spec.gpu and spec.kind == "pbs":
        memory = spec.memory.replace(" ", "").replace("i", "")
        options["resource_spec"] = f"select=1:ncpus={spec.cores}:ngpus=1:mem={memory}"
    job: Any = (SLURMJob if spec.kind == "slurm" else PBSJob)(scheduler, name=name, **options)
    mark, gone = (
        "#SBATCH " if spec.kind == "slurm" else "#PBS ",
        {_option(d, spec.kind) for d in (*spec.directives, *spec.drop)},
    )
    ours = [line for line in job.job_header.splitlines() if _option(line.removeprefix(mark), spec.kind) not in gone]
    return str(job.job_script().replace(job.job_header, "\n".join([*ours, *(mark + d for d in spec.directives)]), 1))
