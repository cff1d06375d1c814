"""Start and watch the processes of the cluster tests. Everything listens on loopback."""

import os
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from femsweep.store.layout import stored_attributes
from femsweep.store.read import read_flat

FEMSWEEP = [sys.executable, "-m", "femsweep"]
PATIENCE = 300  # seconds. It only ends a test that would otherwise hang


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.1)
    return found


def solved(store):
    return int((read_flat(Path(store), "status") == 1).sum()) if stored_attributes(Path(store)) else 0


@contextmanager
def started(*command, **options):
    """A process of our own, ended with its descendants when the block ends."""
    process = subprocess.Popen(list(map(str, command)), text=True, **options)
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            family = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
            for member in (process, *family):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
        process.communicate()


@contextmanager
def dask_cluster(folder):
    """`dask scheduler` and two `dask worker`s that cannot see the run's folder. Yields the scheduler file."""
    from distributed import Client

    file, dask = folder / "scheduler.json", [sys.executable, "-m", "dask"]
    common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", file]
    quiet = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    workers = ["--nworkers", 2, "--nthreads", 1, "--local-directory", folder]
    with (
        started(*dask, "scheduler", "--port", 0, *common, **quiet),
        started(*dask, "worker", *workers, *common, **quiet),
    ):
        wait_for(file.exists)
        with Client(scheduler_file=os.fspath(file), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE)
        yield file
