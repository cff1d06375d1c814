"""Workers as Slurm or PBS jobs. A job that ends is replaced, and one that is refused ends the run."""

import re
import shutil
import subprocess
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from femsweep.errors import InputError, InputWarning, RunError
from femsweep.studies.inputs.spec import ClusterSpec
from femsweep.studies.sweep.clusters import STOPPED, Pool
from femsweep.studies.sweep.jobscript import job_script
from femsweep.studies.sweep.local import LOOPBACK, OWN_SCHEDULER, quiet_dask

_SUBMIT, _CANCEL = {"slurm": "sbatch", "pbs": "qsub"}, {"slurm": "scancel", "pbs": "qdel"}
_CHECK_SECONDS = 5
_MOST_FALSE_STARTS = 3  # for each job
# Slurm's reasons for a job that it has accepted and will never start.
_NEVER = re.compile(r"Partition(?:TimeLimit|NodeLimit|Config)|BadConstraints|Invalid(?:Account|QOS)|\w+PerJob\w*")


@dataclass
class _Job:
    number: str
    has_worked: bool = False


def _ask(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command, capture_output=True, text=True, errors="replace", timeout=120, stdin=subprocess.DEVNULL
    )


class _Jobs:
    """Keeps the study's count of jobs in the queue. Each has a new name, which its workers' names start with."""

    def __init__(self, spec: ClusterSpec, study_name: str, scheduler: str, folder: str) -> None:
        self._spec, self._study_name, self._scheduler, self._folder = spec, study_name, scheduler, folder
        self._jobs: dict[str, _Job] = {}
        self._submitted = self._false_starts = 0
        self._due = time.monotonic() + _CHECK_SECONDS

    def fill(self) -> None:
        while len(self._jobs) < self._spec.jobs:
            name, command = f"job{self._submitted}", _SUBMIT[self._spec.kind]
            script = Path(self._folder, f"{name}.sh")
            script.write_text(job_script(self._spec, self._study_name, self._scheduler, name), encoding="utf-8")
            try:
                answer = _ask(command, str(script))
            except (OSError, subprocess.TimeoutExpired) as error:
                raise RunError(f"{command} does not answer ({error}). {STOPPED}") from None
            number = re.search(r"Submitted batch job (\d+)", answer.stdout) or re.search(
                r"^\D*(\d+)", answer.stdout.strip().rpartition("\n")[2]
            )
            if answer.returncode or not number:
                self._refuse(f"{command} refused the job: {' '.join((answer.stderr or answer.stdout).split())}")
            self._jobs[name], self._submitted = _Job(number[1]), self._submitted + 1

    def _refuse(self, reason: str) -> NoReturn:
        if self._submitted > self._spec.jobs or any(job.has_worked for job in self._jobs.values()):
            raise RunError(f"{reason.rstrip('.')}. {STOPPED}")
        raise InputError(f"{reason.rstrip('.')}. Check [cluster]: its directives replace ours, and drop removes them.")

    def upkeep(self, workers: set[str]) -> None:
        idle = {
            name: job for name, job in self._jobs.items() if not any(f"{w}-".startswith(f"{name}-") for w in workers)
        }
        for name in self._jobs.keys() - idle.keys():
            self._jobs[name].has_worked, self._false_starts = True, 0
        if time.monotonic() < self._due:
            return
        ended = [self._jobs.pop(name) for name, job in idle.items() if not self._listed(job.number)]
        self._false_starts += sum(not job.has_worked for job in ended)
        if self._false_starts >= _MOST_FALSE_STARTS * self._spec.jobs:
            raise RunError(
                f"The cluster's jobs end before a worker connects.{_last_words(ended[-1].number)} Read their output "
                "files in this folder, and check [cluster] interface and prologue. Then run the same command again."
            )
        self.fill()
        self._due = time.monotonic() + _CHECK_SECONDS * (1 + len(idle) / 5)

    def _listed(self, number: str) -> bool:
        slurm = self._spec.kind == "slurm"
        try:
            answer = _ask("squeue", "-h", "-o", "%i %r", "-j", number) if slurm else _ask("qstat", number)
        except (OSError, subprocess.TimeoutExpired):
            return True
        if answer.returncode:  # a batch system that is merely busy has not lost the job
            return not re.search(r"invalid job id|unknown job|has finished", answer.stderr, re.IGNORECASE)
        words = next((line.split() for line in answer.stdout.splitlines() if re.match(rf"\s*{number}\b", line)), [])
        if slurm and (reason := _NEVER.search(" ".join(words[1:]))):
            self._refuse(f"Slurm will never start job {number}: {reason[0]}")
        return bool(words) and (slurm or words[-2:-1] not in (["C"], ["F"]))  # Torque goes on listing finished jobs

    def cancel(self) -> None:
        for job in self._jobs.values():
            with suppress(OSError, subprocess.TimeoutExpired):
                _ask(_CANCEL[self._spec.kind], job.number)


def _last_words(number: str) -> str:
    for file in (Path(f"slurm-{number}.out"), *Path().glob(f"femsweep-*.e{number}")):
        with suppress(OSError, IndexError):
            return f" The last says: {file.read_text(errors='replace').strip().splitlines()[-1][:300]!r}."
    return ""


@contextmanager
def queued_pool(spec: ClusterSpec, study_name: str) -> Iterator[Pool]:
    import dask
    from distributed import Client, Scheduler, SpecCluster

    if not shutil.which(_SUBMIT[spec.kind]):
        raise InputError(f"{_SUBMIT[spec.kind]} is not on the PATH. Run on a login node, or locally with --workers.")
    listen: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{LOOPBACK}:0", "port": 0}
    listen |= {"interface": spec.interface} if spec.interface and not spec.host else {"host": spec.host or LOOPBACK}
    if not spec.host and not spec.interface:
        note = "The scheduler listens on loopback, which other nodes cannot reach. Set [cluster] interface or host."
        warnings.warn(note, InputWarning, stacklevel=3)
    with quiet_dask(), dask.config.set(OWN_SCHEDULER), tempfile.TemporaryDirectory(prefix="femsweep-") as folder:
        try:
            cluster = SpecCluster({}, {"cls": Scheduler, "options": listen})
        except (OSError, ValueError, RuntimeError) as error:
            raise InputError(f"[cluster] cannot be started: {error}") from None
        client, jobs = None, _Jobs(spec, study_name, cluster.scheduler_address, folder)
        try:
            client = Client(cluster, set_as_default=False)
            jobs.fill()
            yield Pool(client, jobs.upkeep)
        finally:
            jobs.cancel()
            with suppress(OSError, RuntimeError, AssertionError):
                if client:
                    client.close(timeout=5)
                cluster.close(timeout=20)
