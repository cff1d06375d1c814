"""``python -m benchmarks [NAME ...]``, as run.sh calls it."""

import os
import subprocess
import sys
import warnings
from importlib import import_module

NAMES = ("sections", "outlines", "beams", "shells", "panels", "sweeps", "intake", "roofline", "gpu", "release")

if __name__ == "__main__":
    os.environ.update(
        dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    )
    warnings.simplefilter("ignore")
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
    if len(sys.argv) == 2:
        print(f"\n== {sys.argv[1]}", flush=True)
        import_module(f"benchmarks.{sys.argv[1]}").main()
    else:  # a process for each, since a child's peak memory starts at its parent's
        sys.exit(max(subprocess.call([sys.executable, "-m", "benchmarks", name]) for name in sys.argv[1:] or NAMES))
