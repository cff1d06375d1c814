"""A cluster of single-threaded worker processes on this machine, listening on loopback only."""

import logging
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from femsweep.engine.limits import host_memory
from femsweep.errors import RunError
from femsweep.studies.sweep.clusters import CPU_CREW, GPU_CREW, Pool

LOOPBACK = "127.0.0.1"
THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")
OWN_SCHEDULER: dict[str, Any] = {
    # The dispatcher retries a lost batch in a child process, so the scheduler need not kill more workers with it.
    "distributed.scheduler.allowed-failures": 0,
    "distributed.scheduler.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.tick.limit": "1h",
}
# Ctrl-C reaches the whole process group. Workers stay up, so that the client can save and then close them.
# They hold nothing worth keeping, and leave at once when closed, also in the middle of a long case.
_PRELOAD = """import os, signal
signal.signal(signal.SIGINT, signal.SIG_IGN)
def dask_teardown(worker):
    os._exit(0)
"""


def cores() -> int:
    """Those that this process may use, within any cgroup limit."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def worker_options(workers: int, gpus: list[str]) -> list[dict[str, Any]]:
    """One worker for each GPU, and the rest for the cores that those leave idle."""
    if not gpus:
        return [{} for _ in range(workers)]
    crews = [*((GPU_CREW, device) for device in gpus), *[(CPU_CREW, "")] * workers][:workers]
    return [{"env": {"CUDA_VISIBLE_DEVICES": device}, "resources": {crew: 1}} for crew, device in crews]


@contextmanager
def _unguarded_main() -> Iterator[None]:
    """Keep new processes from importing the user's script, which then needs no ``__main__`` guard."""
    main = vars(sys.modules["__main__"])
    hidden: dict[str, Any] = {name: main[name] for name in ("__file__", "__spec__") if name in main}
    main.pop("__file__", None)
    main["__spec__"] = None
    try:
        yield
    finally:
        main.update(hidden)


@contextmanager
def quiet_dask() -> Iterator[None]:
    """A lost worker is routine here, and is reported with its cases, not as pages of log."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    loggers += [logging.getLogger(f"distributed.{name}") for name in ("client", "nanny", "scheduler")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels):
            logger.setLevel(level)


@contextmanager
def _restored_environment() -> Iterator[None]:
    """Dask sets its workers' variables in this process, and leaves them."""
    names = (*THREAD_VARIABLES, "MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_", "PYTHONHASHSEED")
    before = {name: os.environ.get(name) for name in names}
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
    try:
        yield
    finally:
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({} if value is None else {name: value})


@contextmanager
def local_pool(workers: int, gpus: list[str]) -> Iterator[Pool]:
    import dask
    from distributed import Client, Nanny, Scheduler, SpecCluster

    memory = host_memory()
    settings: dict[str, Any] = {
        **OWN_SCHEDULER,
        "distributed.scheduler.worker-ttl": None,  # a silent worker here is busy, not cut off
        **{f"distributed.worker.memory.{action}": False for action in ("target", "spill", "pause")},
        # Dask's own setting returns freed arrays to the system at once, and they are then faulted in again.
        "distributed.nanny.pre-spawn-environ": {
            "MALLOC_TRIM_THRESHOLD_": 1 << 28,
            "MALLOC_MMAP_THRESHOLD_": 1 << 25,
        },
    }
    listen = {"host": LOOPBACK, "dashboard": False, "dashboard_address": f"{LOOPBACK}:0"}
    scratch = tempfile.TemporaryDirectory(prefix="femsweep-", ignore_cleanup_errors=True)
    with scratch, _unguarded_main(), _restored_environment(), quiet_dask(), dask.config.set(settings):
        options = {
            **listen,
            "nthreads": 1,
            "memory_limit": int(memory),
            "local_directory": scratch.name,
            "preload": [_PRELOAD],
            "silence_logs": logging.CRITICAL,
        }
        specs = {k: {"cls": Nanny, "options": options | own} for k, own in enumerate(worker_options(workers, gpus))}
        try:
            cluster = SpecCluster(specs, {"cls": Scheduler, "options": listen | {"port": 0}})
        except (OSError, RuntimeError) as error:
            raise RunError(f"The local workers did not start ({error}). Try fewer with --workers.") from None
        client = None
        try:
            client = Client(cluster, set_as_default=False)
            yield Pool(client, memory=0.85 * memory)
        finally:
            with suppress(OSError, RuntimeError, AssertionError):
                if client:
                    client.close(timeout=5)
                cluster.close(timeout=10)
