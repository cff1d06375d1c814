"""``python -m benchmarks [NAME ...]``, as run.sh calls it."""

import os
import sys
import warnings
from importlib import import_module

NAMES = ("sections", "outlines", "beams", "shells", "panels", "sweeps", "intake", "roofline", "gpu")

if __name__ == "__main__":
    os.environ.update(
        dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
    )
    warnings.simplefilter("ignore")
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(NAMES)}.")
    for name in sys.argv[1:] or NAMES:
        print(f"\n== {name}", flush=True)
        import_module(f"benchmarks.{name}").main()
