"""Clocks and memory gauges."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


@contextmanager
def one_core() -> Iterator[None]:
    """For this process and all that it starts."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def timed(function: Callable[..., Any], *arguments: Any, repeat: int = 1, **keywords: Any) -> tuple[float, Any]:
    """The median time, and the result."""
    times = []
    for _ in range(repeat):
        start = time.perf_counter()
        result = function(*arguments, **keywords)
        times.append(time.perf_counter() - start)
    return sorted(times)[repeat // 2], result


def in_new_process(script: str, *arguments: Any) -> Any:
    """Run a script that prints JSON. In it, ``peak()`` gives the most bytes that the process has held."""
    prelude = (
        "import json, sys, time, warnings, femsweep; warnings.simplefilter('ignore')\n"
        "arguments = json.loads(sys.argv[1])\n"
        "def peak(): return 1024 * int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])\n"
    )
    command = [sys.executable, "-c", prelude + script, json.dumps(arguments)]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


_SOLVE = """
model, shape, case, repeat = arguments
femsweep.solve(model, shape, backend="cpu", **case | {"mesh_size": 100})
before, times = peak(), []
for _ in range(repeat):
    start = time.perf_counter()
    dofs = femsweep.solve(model, shape, backend="cpu", **case)["dofs"]
    times.append(time.perf_counter() - start)
print(json.dumps({"dofs": dofs, "seconds": sorted(times)[repeat // 2], "peak": peak(), "bytes": peak() - before}))
"""


def cost(model: str, shape: str, case: dict[str, Any], repeat: int = 3) -> dict[str, float]:
    """The time of one solve, the process's peak memory, and the ``bytes`` of that which the solve added."""
    return dict(in_new_process(_SOLVE, model, shape, case, repeat))


def growth(small: dict[str, float], large: dict[str, float]) -> str:
    return ", ".join(
        f"{label} x{large[key] / small[key]:.1f}"
        for key, label in (("dofs", "unknowns"), ("seconds", "time"), ("bytes", "memory"))
    )


def whole_run(
    study: str, *options: str, source: str = "study.toml", environment: dict[str, str] | None = None
) -> dict[str, Any]:
    """A ``femsweep run`` in a new process and an empty folder: its ``seconds``, ``peak`` bytes and ``store``."""
    import xarray

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(study)
        command = [sys.executable, "-m", "femsweep", "run", source, "-o", "out.zarr", "--backend", "cpu", *options]
        start = time.perf_counter()
        silent = subprocess.DEVNULL
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=silent, stderr=silent)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, store = time.perf_counter() - start, xarray.open_zarr(Path(folder, "out.zarr"), chunks=None)
        assert status == 0 and (store["status"] == 1).all()
        store = store.load() if store["status"].size <= 100_000 else None
    return {"seconds": seconds, "peak": 1024 * usage.ru_maxrss, "store": store}


def sweep(study: str) -> tuple[float, Any]:
    """The seconds for each case of a whole run on one core, with its start and its store; and that store."""
    with one_core():
        run = whole_run(study, "--workers", "1", "--no-report")
    return run["seconds"] / run["store"]["status"].size, run["store"]
