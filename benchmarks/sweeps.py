"""How a sweep scales with workers and with cases."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.measure import in_new_process, timed

LONG = """model = "section"
shape = "channel"
[grid]
h = { start = 120, stop = 400, num = 120 }
b = { start = 70, stop = 150, num = 40 }
t = { start = 4, stop = 14, num = 25 }
"""
# The workers are started first, so that the time and the processor time are those of the cases alone.
CHEAP = """
from femsweep.studies.sweep.local import local_pool
count, out = arguments
grid = {"x": range(count // 1000), "y": range(1000)}
study = {"model": lambda x, y: {f"f{k}": x * y + k for k in range(20)}, "grid": grid}
with local_pool(2, []) as pool:
    femsweep.run(study | {"grid": {"x": [0], "y": range(9)}}, client=pool._client, progress=False)
    start, busy = time.perf_counter(), time.process_time()
    store = femsweep.run(study, out, client=pool._client, progress=False)
    found = {"seconds": time.perf_counter() - start, "busy": time.process_time() - busy, "peak": peak()}
assert int((store.status == 1).sum()) == count
print(json.dumps(found))
"""


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "long.toml").write_text(LONG)
        seconds = {}
        for workers in (1, 2):
            command = [sys.executable, "-m", "femsweep", "run", "long.toml", "--no-report", "--backend", "cpu"]
            command += ["--overwrite", "--workers", str(workers)]
            seconds[workers], _ = timed(subprocess.run, command, cwd=folder, check=True, capture_output=True)
        print(
            f"120,000 channels: {seconds[1]:.0f} s on one worker, {seconds[2]:.0f} s on two: "
            f"{seconds[1] / seconds[2]:.2f} times the rate",
            flush=True,
        )
        for count in (100_000, 1_000_000):
            run = in_new_process(CHEAP, count, f"{folder}/{count}.zarr")
            print(
                f"{count:,} cases of a cheap function with 20 outputs: {1e6 * run['seconds'] / count:.1f} us a case, "
                f"client peak {run['peak'] / 1e6:.0f} MB, "
                f"client and scheduler ceiling {count / run['busy']:,.0f} cases/s"
            )
