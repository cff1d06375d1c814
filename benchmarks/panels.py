"""A sweep of deep panels against CalculiX on its coarsest graded mesh that gives w within 1%, each on one core."""

import statistics
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.measure import one_core, sweep, timed, whole_run
from femsweep._files.deck import write_deck
from femsweep.engine.panel.field import shells_on
from tests.calculix import run_calculix

STUDY = """model = "shell"
shape = "panel"
[fixed]
k2 = 0.001
[sample]
n = 3000
k1 = [-0.001, 0.001]
t = [3, 10]
L1 = [600, 1200]
[derived]
patch = "10 * t"
"""


def calculix_seconds(case: dict[str, float], w: float, deck: Path) -> float:
    """Each mesh is tried with two gradings. The search is not timed."""
    for count in range(2, 20):
        for power in (1.5, 2.5):
            lines = np.r_[
                0, case["patch"] / 2 + (case["L1"] - case["patch"]) / 2 * np.linspace(0, 1, count + 1) ** power
            ]
            write_deck(deck, "benchmark", shells_on(case, None, (lines, lines), 1))
            seconds, printed = timed(run_calculix, deck)
            if abs(printed["displacements", "LOADS"][1][0, 2] / w + 1) <= 0.01:
                return seconds
    raise AssertionError("CalculiX did not reach 1%")


def main() -> None:
    ours, store = sweep(STUDY)
    with one_core(), tempfile.TemporaryDirectory() as folder:
        cases = [store.isel(case=k) for k in range(8)]
        given = [{name: found[name].item() for name in store.parameters.split()} for found in cases]
        times = [calculix_seconds(case, found.w.item(), Path(folder, "p.inp")) for case, found in zip(given, cases)]
    theirs = statistics.mean(times)
    print(
        f"3,000 panels: {1e3 * ours:.1f} ms a case; CalculiX {1e3 * theirs:.0f} ms, {theirs / ours:.0f} times",
        flush=True,
    )
    print(f"the bundled study, on all cores: {whole_run('', source='panel')['seconds']:.0f} s")
