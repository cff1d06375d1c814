"""The lane kernels against this machine's own matrix-multiply rate, on one core.

Their operations are counted, by a build whose numbers count what is done to them.
"""

import ctypes
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.gpu import SWEEPS, task, time_the_kernels
from benchmarks.measure import one_core, timed
from femsweep.kernels.lanes import library

FUSED = "INLINE Real mad(Real a, Real b, Real c) { return a * b + c; }"
COUNTED = 'extern "C" { long long fused; }\nINLINE Real mad(Real a, Real b, Real c) { ++fused; return a * b + c; }'


def fused_operations(folder: Path) -> dict[str, float]:
    """For each case. Only multiply-adds are counted, so the shares are lower bounds."""
    for file in Path(library.__file__).parent.iterdir():
        if file.suffix in (".h", ".cu", ".cpp"):
            (folder / file.name).write_text(file.read_text().replace(FUSED, COUNTED))
    subprocess.run(
        ["g++", "-std=c++17", "-O1", "-shared", "-fPIC", "-DWIDTH=2", "library.cpp", "-o", "counting.so"],
        cwd=folder,
        check=True,
    )
    counting, load, found = ctypes.CDLL(str(folder / "counting.so")), library._load, {}
    library._load = lambda name: library.Library(name, 2, counting) if name == "baseline" else None
    library.runnable.cache_clear()
    for label, keys in SWEEPS.items():
        (counter := ctypes.c_longlong.in_dll(counting, "fused")).value = 0
        task(keys, "cpu", count := keys["sample"]["n"] // 4)()
        found[label] = 2 * counter.value / count
    library._load = load
    library.runnable.cache_clear()
    return found


def main() -> None:
    with one_core(), tempfile.TemporaryDirectory() as folder:
        a = np.random.default_rng(0).random((1500, 1500))
        peak, fused = 2 * 1500**3 / timed(np.matmul, a, a, repeat=5)[0], fused_operations(Path(folder))
        print(f"matrix multiply: {peak / 1e9:.1f} Gflop/s")
        time_the_kernels(clock := [0.0])
        for label, keys in SWEEPS.items():
            clock[0] = 0.0
            task(keys, "cpu")()
            rate = 2 * fused[label] * keys["sample"]["n"] / clock[0]
            print(f"{label}: {2e-6 * fused[label]:.2f} Mflop a case, {rate / 1e9:.1f} Gflop/s ({rate / peak:.0%})")
