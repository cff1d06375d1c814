"""How a sweep scales with workers and with cases."""

import tempfile

from benchmarks.measure import in_new_process, whole_run
from benchmarks.sections import WALLS, study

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
    print(f"run box, with its fit and report: {whole_run('', source='box')['seconds']:.1f} s")
    print(f"four cases: {whole_run(study('channel', 4, WALLS))['seconds']:.1f} s")
    for count, workers in ((100_000, 1), (1_000_000, 1), (1_000_000, 2)):
        run = whole_run(study("channel", count, WALLS), "--no-report", "--workers", str(workers))
        print(
            f"{count:,} channels on {workers}: {1e6 * run['seconds'] / count:.0f} us a case, peak "
            f"{run['peak'] / 1e6:.0f} MB",
            flush=True,
        )
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            run = in_new_process(CHEAP, count, f"{folder}/{count}.zarr")
            print(
                f"{count:,} cases of a cheap function with 20 outputs: {1e6 * run['seconds'] / count:.1f} us a case, "
                f"client peak {run['peak'] / 1e6:.0f} MB, "
                f"client and scheduler ceiling {count / run['busy']:,.0f} cases/s"
            )
