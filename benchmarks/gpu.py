"""What can be known of the GPU path without a GPU: what stays on the host, and so the most that a GPU could gain.

The host's share is the CPU path's time less that of its kernels: on a GPU the same Python runs round the same calls.
"""

import cProfile
import os
import pstats
import subprocess
import sys
import time
from typing import Any

import numpy as np

from benchmarks.beams import PROFILE
from benchmarks.measure import one_core, timed
from femsweep.kernels.lanes.library import runnable
from femsweep.studies.inputs.study import load_study
from femsweep.studies.sweep.job import Piece, solve_here
from femsweep.studies.sweep.staffing import Options, staff_for
from tests.environments import ROOT
from tests.gpu.nvrtc import compile_file

WALLS = {"h": [120, 300], "b": [50, 100], "t": [5, 12]}
BARRELS = {"a2": [400, 1400], "t": [1, 10], "L": [2100, 3600], "k1": [-1e-4, 1e-4]}
TYPED = [[0, 0], ["b", 0], ["b", "t"], ["t", "t"], ["t", "h - t"], ["b", "h - t"], ["b", "h"], [0, "h"]]
SWEEPS: dict[str, dict[str, Any]] = {
    "channels": {"model": "section", "shape": "channel", "sample": WALLS | {"n": 10_000}},
    "rounded boxes": {"model": "section", "shape": "box", "sample": WALLS | {"n": 10_000, "r": [6, 24]}},
    "typed channels": {"model": "section", "part": {"outline": TYPED}, "sample": WALLS | {"n": 10_000}},
    "barrels": {"model": "shell", "sample": BARRELS | {"n": 1000}},
    "panels": {
        "model": "shell",
        "shape": "panel",
        "fixed": {"k2": 1e-3},
        "sample": {"n": 300, "k1": [-1e-3, 1e-3], "t": [3, 10], "L1": [600, 1200]},
    },
}
# In a beam, what a GPU does not take over.
ON_THE_HOST = ("build_prism", "whole_face", "shear_strains", "end_forces", "prolongation", "scatter", "face", "free")
ON_THE_HOST += ("_physical_gradients",)  # the one call from shear_strains counts twice, which errs on the safe side


def task(keys: dict[str, Any], backend: str, count: int | None = None) -> Any:
    study = load_study(keys)
    job, rows = staff_for(study, Options(workers=1, backend=backend)).job, np.arange(count or len(study.cases))

    def solve() -> None:
        done = 0
        while done < len(rows):
            done += len(solve_here(job, Piece(study.cases.take(rows[done:]), len(rows) - done)).records.status)

    return solve


def time_the_kernels(clock: list[float]) -> None:
    def clocked(function: Any) -> Any:
        def call(*arguments: Any) -> None:
            start = time.perf_counter()
            function(*arguments)
            clock[0] += time.perf_counter() - start

        return call

    for library in runnable():
        for name in ("solve_sections", "solve_rings", "solve_panels"):
            setattr(library.code, name, clocked(getattr(library.code, name)))


def count_on_the_emulator() -> None:
    from cudaemu.device import counts

    task(SWEEPS["channels"], "gpu", 1)()
    for label in ("rounded boxes", "barrels"):
        for count in (8, 200):
            before = counts[1], counts[8]
            task(SWEEPS[label], "gpu", count)()
            print(
                f"{count} {label}: {counts[1] - before[0]} launches, {(counts[8] - before[1]) / count:.0f} bytes "
                "down a case"
            )


def main() -> None:
    time_the_kernels(clock := [0.0])
    with one_core():
        for label, keys in SWEEPS.items():
            (solve := task(keys, "cpu"))()  # as an earlier batch would, this leaves the templates
            clock[0], count = 0.0, keys["sample"]["n"]
            whole = timed(solve)[0]
            host = whole - clock[0]
            print(
                f"{label}: {1e6 * whole / count:.0f} us a case, {1e6 * host / count:.1f} on the host: at most "
                f"{whole / host:.0f} times"
            )
        for size in (5, 2.5):
            profile = cProfile.Profile()
            profile.runcall(
                task({"model": "beam", "shape": "channel", "cases": [PROFILE | {"mesh_size": size}]}, "cpu")
            )
            stats: Any = pstats.Stats(profile)
            host = sum(entry[3] for (file, _, name), entry in stats.stats.items() if name in ON_THE_HOST)
            print(
                f"beam, mesh_size={size}: {stats.total_tt:.2f} s, {host:.2f} on the host: at most "
                f"{stats.total_tt / host:.0f} times"
            )
    for file in ("section", "rings", "panel"):
        ((registers, shared, stack, spilled),) = compile_file(f"lanes/{file}", 90, 4)[1].values()
        print(
            f"{file} on sm_90: {registers} registers; bytes: {shared} shared, {stack} of stack, {spilled} spilled",
            flush=True,
        )
    command = [sys.executable, "-c", "import benchmarks.gpu as gpu; gpu.count_on_the_emulator()"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": str(ROOT / "tests/emulator")}, check=True)
