"""Clocks and memory gauges."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
