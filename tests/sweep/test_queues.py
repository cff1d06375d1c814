"""Job scripts, and batch systems that refuse, lose or end a job."""

import os
import subprocess
from pathlib import Path

import pytest
import xarray as xr

from femsweep import InputError, RunError
from femsweep.studies.inputs.spec import ClusterSpec
from femsweep.studies.sweep import jobqueue
from femsweep.studies.sweep.jobscript import job_script
from tests.sweep.held import Gate

pytestmark = pytest.mark.needs("dask_jobqueue")
STUDY = """model = "section"
shape = "box"
[fixed]
b = 100
tol = 1e-4
[grid]
h = { start = 100, stop = 400, step = 1 }
t = [3, 5, 8]
[cluster]
kind = "slurm"
memory = "1GB"
host = "127.0.0.1"
"""


def script(name="study", **keys):
    return job_script(ClusterSpec(**keys), name, "tcp://127.0.0.1:1", "job0")


@pytest.mark.parametrize("kind", ["slurm", "pbs"])
def test_a_study_name_stays_text_in_a_job_script(kind):
    text = script("x\n$(touch owned); `id`", kind=kind, cores=2, queue="long", gpu=True, prologue=["module load cuda"])
    assert "femsweep-x_touch_owned_id_" in text and "$(" not in text and "`" not in text
    assert all(part in text for part in ("module load cuda", "OPENBLAS_NUM_THREADS=1", "gpu"))


def test_any_directive_can_be_dropped_or_replaced():
    text = script(kind="slurm", directives=["--mem-per-cpu=1G", "--time=5"], drop=["-n"])
    assert "--mem-per-cpu=1G" in text and not any(gone in text for gone in ("--mem=", "#SBATCH -t", "#SBATCH -n"))
    assert "walltime=36:00:00" in script(kind="pbs", walltime="1-12:00:00")


@pytest.fixture
def jobs(monkeypatch, tmp_path):
    """The keeper of one job, before stand-ins for the batch system's commands."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setattr(jobqueue, "_CHECK_SECONDS", 0)

    def make(kind, **commands):
        for name, body in commands.items():
            Path(name).write_text(f"#!/bin/sh\n{body}\n")
            Path(name).chmod(0o755)
        return jobqueue._Jobs(ClusterSpec(kind=kind, cores=2), "study", "tcp://127.0.0.1:1", str(tmp_path))

    return make


COUNTING = "echo x >> submitted; echo $(wc -l < submitted).host"


def test_a_refusal_is_given_in_the_schedulers_words(jobs):
    with pytest.raises(InputError, match="sbatch refused the job: Invalid account"):
        jobs("slurm", sbatch="echo Invalid account >&2; exit 1").fill()


@pytest.mark.parametrize(
    ("kind", "commands"),
    [("slurm", {"sbatch": COUNTING, "squeue": ""}), ("pbs", {"qsub": COUNTING, "qstat": "echo $1.host s me 0 C q"})],
)
def test_an_ended_job_is_replaced_and_one_that_never_starts_is_tried_three_times(kind, commands, jobs):
    own = jobs(kind, **commands)
    own.fill()
    own.upkeep({"job0-0", "job0-1"})
    with pytest.raises(RunError, match="end before a worker connects"):
        for _ in range(9):
            own.upkeep(set())
    assert len(Path("submitted").read_text().split()) == 1 + 3


@pytest.mark.needs("slurmctld", "slurmd", "munged", "unshare", "ip")
def test_a_real_slurm_refuses_one_study_and_finishes_another_whose_only_job_ends(tmp_path):
    Path("study.toml").write_text(STUDY)
    Path("refused.toml").write_text(STUDY + 'queue = "none"\n')
    command = ["unshare", "-nu", "bash", Path(__file__).with_name("slurm.sh"), *Gate(tmp_path).program]
    done = subprocess.run(command, text=True, timeout=900, capture_output=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr + done.stdout
    assert "refused with 2" in done.stdout and "invalid partition specified: none" in done.stderr
    assert "cancelled job" in done.stdout and "queue after the run: []" in done.stdout
    assert len(list(Path().glob("slurm-*.out"))) == 2 and (xr.open_zarr("study.zarr").status == 1).all()
