"""Real schedulers, and runs that are killed, starved or left without workers."""

import json
import os
import random
import signal
import subprocess
import sys
from concurrent.futures import Future
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client

import femsweep
from femsweep.studies.inputs.study import load_study
from femsweep.studies.sweep.clusters import Host
from femsweep.studies.sweep.dispatch import Dispatcher
from femsweep.studies.sweep.job import Job
from tests.sweep.held import Gate, killed
from tests.sweep.processes import FEMSWEEP, PATIENCE, dask_cluster, solved, started, wait_for

STUDY = """model = "section"
shape = "box"
[fixed]
b = 100
tol = 1e-4
[grid]
h = {{ start = 100, stop = {stop}, step = 1 }}
t = [3, 5, 8, 60]
r = [0, 16, 20]
"""
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
pytestmark = [pytest.mark.filterwarnings("ignore:.* cases failed"), pytest.mark.xdist_group("clusters")]


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("cluster")) as file:
        yield file


@pytest.fixture(scope="module")
def undisturbed(scheduler, tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    (folder / "study.toml").write_text(STUDY.format(stop=300))
    command = [
        *FEMSWEEP,
        "run",
        "study.toml",
        "--scheduler",
        json.loads(scheduler.read_text())["address"],
        "--no-report",
    ]
    done = subprocess.run([*command, "--backend", "cpu"], cwd=folder, text=True, **PIPES)
    assert done.returncode == 0 and "1809 ok, 603 invalid, 0 failed, 0 pending" in done.stdout, done.stderr
    return xr.open_zarr(folder / "study.zarr").load()


def assert_sound(path, undisturbed, finished=False):
    """The store opens, and whatever it calls done is what an undisturbed run gives."""
    store = xr.open_zarr(path).sel(h=slice(300)).load()
    expected, done = undisturbed.sel(h=store.h), store.status.values != 0
    assert done.all() or not finished
    for name in set(expected) - {"residual", "iterations"}:
        found, wanted = store[name].values[done], expected[name].values[done]
        if found.dtype.kind == "f":
            np.testing.assert_allclose(found, wanted, rtol=1e-9, atol=1e-9, err_msg=name)
        else:
            assert found.tolist() == wanted.tolist()
    return int(done.sum())


def run_command(*more, program=FEMSWEEP):
    return [*program, "run", "study.toml", "--backend", "cpu", "--no-report", *map(str, more)]


def test_sigkill_at_random_moments_loses_nothing_saved(scheduler, undisturbed):
    """Each run grows the store. In turn, the kill comes while it is rebuilt, while it is written, or after a write."""
    rng, building = random.Random(0), Path(".study.zarr.femsweep-new")
    Path("study.toml").write_text(STUDY.format(stop=101))
    subprocess.run(run_command("--scheduler", scheduler), check=True, **PIPES)
    saved = assert_sound("study.zarr", undisturbed)
    for kill in range(12):
        Path("study.toml").write_text(STUDY.format(stop=190 + 10 * kill))
        moment, files, count = (
            ("before", f"*/{building}/*", rng.randint(1, 60)),
            ("before", "*/study.zarr/*/c/*", rng.randint(1, 20)),
            ("after", "*/study.zarr/status/c/*", 1),
        )[kill % 3]
        command = run_command("--scheduler", scheduler, program=killed(moment, files, count))
        done = subprocess.run(command, text=True, **PIPES)
        assert done.returncode == -signal.SIGKILL, done.stderr
        assert building.exists() == (kill % 3 == 0)
        previous, saved = saved, assert_sound("study.zarr", undisturbed)
        assert saved > previous if moment == "after" else saved == previous
    subprocess.run(run_command("--scheduler", scheduler), check=True, **PIPES)
    assert assert_sound("study.zarr", undisturbed, finished=True) == undisturbed.status.size
    assert sorted(path.name for path in Path().iterdir()) == ["study.toml", "study.zarr"]


@pytest.fixture
def gate(tmp_path):
    """Open at the end, so that no task is left waiting on a scheduler that other tests use."""
    gate = Gate(tmp_path)
    yield gate
    gate.open()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_saves_what_is_finished_and_leaves_no_worker(number, undisturbed, gate):
    Path("study.toml").write_text(STUDY.format(stop=300))
    with started(*run_command("--workers", 2, program=gate.program), start_new_session=True, **PIPES) as run:
        before = wait_for(lambda: solved("study.zarr"))
        family = psutil.Process(run.pid).children(recursive=True)
        (os.kill if number == signal.SIGKILL else os.killpg)(run.pid, number)  # a terminal signals the whole group
        said = run.communicate(timeout=PATIENCE)[1]
    wait_for(lambda: not any(p.is_running() and p.status() != psutil.STATUS_ZOMBIE for p in family))
    assert before <= assert_sound("study.zarr", undisturbed) < undisturbed.status.size
    if number != signal.SIGKILL:
        assert run.returncode == 128 + number and "again to go on" in said and "Traceback" not in said, said


def test_killed_workers_cost_no_case(undisturbed, gate):
    Path("study.toml").write_text(STUDY.format(stop=300))
    with started(*run_command("--workers", 2, program=gate.program), **PIPES) as run:
        wait_for(lambda: solved("study.zarr") and len(gate.waiting()) == 2)
        for worker in gate.waiting():
            os.kill(worker, signal.SIGKILL)
        gate.open()
        said = run.communicate(timeout=PATIENCE)[1]
    assert run.returncode == 0 and "Traceback" not in said, said
    assert_sound("study.zarr", undisturbed, finished=True)


@pytest.mark.parametrize("blocks", [8, 32])
def test_running_out_of_space_keeps_the_store(blocks, scheduler, undisturbed, monkeypatch, gate):
    """A limit on the size of files stops the rebuilding of the store, or a later write of results."""
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")  # the limit would cut a .pyc file short
    Path("study.toml").write_text(STUDY.format(stop=102))
    subprocess.run(run_command("--scheduler", scheduler), check=True, **PIPES)
    Path("study.toml").write_text(STUDY.format(stop=300))
    limited = (
        f"import os, resource, sys; resource.setrlimit(1, ({blocks * 256},) * 2); os.execv(sys.argv[1], sys.argv[1:])"
    )
    command = run_command("--scheduler", scheduler)
    if blocks > 8:  # the list of arrays is the largest file until chunks fill, so the limit must come after it
        with started(*run_command("--scheduler", scheduler, program=gate.program), **PIPES) as run:
            wait_for(lambda: solved("study.zarr") > 27)
            psutil.Process(run.pid).rlimit(psutil.RLIMIT_FSIZE, (blocks * 256,) * 2)
            gate.open()
            said, code = run.communicate(timeout=PATIENCE)[1], run.returncode
    else:
        done = subprocess.run([sys.executable, "-c", limited, *command], text=True, **PIPES)
        said, code = done.stderr, done.returncode
    assert code == 1 and "Make room" in said and "Traceback" not in said, said
    assert 36 <= assert_sound("study.zarr", undisturbed) < undisturbed.status.size
    subprocess.run(command, check=True, **PIPES)
    assert_sound("study.zarr", undisturbed, finished=True)


def troubled():
    def model(x):
        import ctypes
        import os
        import re

        if x == 7:
            os._exit(3)
        if x == 21:
            ctypes.string_at(0)
        if x == 33:
            re.match("(a+)+b", "a" * 99)  # hangs, and holds the interpreter lock
        print("talking")
        return {"f": 2 * x}

    return model


def test_a_case_that_kills_its_worker_fails_alone():
    store = femsweep.run({"model": troubled(), "grid": {"x": range(30)}}, workers=2)
    assert store.x[store.status != 1].values.tolist() == [7, 21] and (store.f == 2 * store.x).sum() == 28
    assert "exit status 3" in store.message.sel(x=7).item() and "Segmentation" in store.message.sel(x=21).item()


def test_a_case_that_hangs_fails_alone(scheduler):
    """One case never ends, and the others take microseconds."""
    with Client(scheduler_file=str(scheduler), set_as_default=False) as client:
        store = femsweep.run({"model": troubled(), "grid": {"x": range(22, 50)}, "time_limit": 3}, client=client)
    assert store.x[store.status != 1].values.tolist() == [33] and (store.f == 2 * store.x).sum() == 27
    assert "time limit of 3 s" in store.message.sel(x=33).item()


def test_a_built_in_model_is_held_to_its_time_limit(scheduler):
    """The fine beam needs thousands of times its limit, and the coarse one a thousandth of its own."""
    beam = {"model": "beam", "shape": "rectangle", "fixed": {"h": 100, "b": 100, "L": 500}}
    with Client(scheduler_file=str(scheduler), set_as_default=False) as client:
        fine, coarse = (
            femsweep.run(beam | {"grid": {"mesh_size": [size]}, "time_limit": limit}, client=client, backend="cpu")
            for size, limit in ((2, 0.001), (50, 1000))
        )
    assert fine.status.item() == 3 and "time limit of 0.001 s" in fine.message.item()
    assert coarse.status.item() == 1


def test_mixed_versions_are_refused(scheduler, cli):
    def claim(version):
        __import__("femsweep").__version__ = version

    with Client(scheduler_file=str(scheduler), set_as_default=False) as client:
        one = next(iter(client.nthreads()))
        client.run(claim, "0.0.1", workers=[one])
        try:
            done = cli("run", "tube", "--scheduler", scheduler)
        finally:
            client.run(claim, femsweep.__version__, workers=[one])
    assert done.returncode == 2 and "has femsweep 0.0.1" in done.stderr and not Path("tube.zarr").exists()


def test_large_cases_share_a_machine_only_if_they_fit():
    class Pool:
        def __init__(self):
            self.placed = []

        def crews(self):
            return {"any": 8}

        def hosts(self):
            return {"a": Host(4, 10e9), "b": Host(4, 4e9)}

        def submit(self, job, piece, suspect, crew, host):
            self.placed.append((host, piece.columns["x"].item()))
            return Future()

    pool, cases = Pool(), load_study({"model": lambda x: {}, "cases": {"x": [6, 3, 3.5, 3, 1]}}).cases
    Dispatcher(pool, Job("", "", "", "cpu"), cases, np.arange(5), None, lambda case: case["x"] * 1e9).submit()
    assert pool.placed == [("a", 6), ("b", 3), ("a", 3.5)]
