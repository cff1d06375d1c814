"""A pinched cylinder against CalculiX, each on one core."""

import tempfile
from pathlib import Path
from typing import Any

import femsweep
from benchmarks.measure import cost, growth, one_core, sweep, timed
from tests.calculix import run_calculix

CYLINDER: dict[str, Any] = {"a2": 1000, "t": 10, "L": 10000}
BARRELS = """model = "shell"
[fixed]
a2 = 1000
[sample]
n = 1500
slenderness = { start = 40, stop = 1400, scale = "log" }
L = [1500, 9000]
bulge = [-0.1, 0.1]
[derived]
t = "a2 / slenderness"
k1 = "8 * bulge * a2 / L^2"
"""


def main() -> None:
    print(f"1,500 converged barrels and waists: {1e3 * sweep(BARRELS)[0]:.1f} ms a case", flush=True)
    with one_core(), tempfile.TemporaryDirectory() as folder:
        base = cost("shell", "cylinder", CYLINDER | {"mesh_size": 50}, repeat=101)
        result = femsweep.solve("shell", "cylinder", backend="cpu", **CYLINDER, mesh_size=50)
        result.write_inp(Path(folder, "shell.inp"))
        seconds, printed = timed(run_calculix, Path(folder, "shell.inp"), repeat=3)
        difference = -printed["displacements", "LOADS"][1][0, 0] / result["w"] - 1
        print(f"mesh_size=50: {base['dofs']:,} unknowns in {1000 * base['seconds']:.1f} ms")
        print(f"CalculiX: {seconds:.1f} s, w differs by {difference:+.1%}: {seconds / base['seconds']:.0f} times")
        for length in (2000, 10000, 100000):
            converged = cost("shell", "cylinder", CYLINDER | {"t": 1, "L": length}, repeat=31)["seconds"]
            print(
                f"converged, a2/t=1000, L={length}: {1000 * converged:.1f} ms, "
                f"or {converged / base['seconds']:.1f} of those solves"
            )
        larger = [cost("shell", "cylinder", CYLINDER | {"mesh_size": size}, repeat=5) for size in (50 / 10**0.5, 5)]
        for small, large in zip((base, *larger), larger):
            print(f"to {large['dofs']:,} unknowns in {large['seconds']:.2f} s: {growth(small, large)}")
