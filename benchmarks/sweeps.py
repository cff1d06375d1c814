"""How a sweep scales with workers and with cases."""

from benchmarks.measure import whole_run
from benchmarks.sections import WALLS, study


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
