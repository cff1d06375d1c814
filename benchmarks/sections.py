"""Whole runs of random sections against genkai and sectionproperties, each on one core."""

import importlib.util
import statistics

import femsweep
from benchmarks.measure import sweep
from benchmarks.peers import by_genkai, by_sectionproperties, least_seconds
from tests.peers import polygon

WALLS = "h = [120, 300]\nb = [50, 100]\nt = [5, 12]\n"
FAMILIES = {
    "sharp channels": ("channel", 50_000, WALLS),
    "rounded boxes": ("box", 20_000, WALLS + "r = [6, 24]"),
    "I-sections": ("i", 20_000, "h = [150, 400]\nb = [80, 200]\nt = [5, 12]\ntf = [8, 18]\nr = [8, 20]"),
}
PEERS = {"genkai": (by_genkai, 8), "sectionproperties": (by_sectionproperties, 2)}  # and the cases that each solves


def study(shape: str, count: int, ranges: str) -> str:
    return f'model = "section"\nshape = "{shape}"\n[sample]\nn = {count}\n{ranges}\n'


def main() -> None:
    extras = [name for name in ("numba", "pypardiso") if importlib.util.find_spec(name)]
    print(f"sectionproperties has {' and '.join(extras) or 'neither of its extras; use benchmarks/run.sh'}")
    for label, (shape, count, ranges) in FAMILIES.items():
        ours, store = sweep(study(shape, count, ranges))
        print(f"{count:,} {label}: {1e6 * ours:.0f} us a case")
        for name, (peer, cases) in PEERS.items():
            times, worst = [], 0.0
            for found in (store.isel(case=k) for k in range(cases)):
                case = {key: float(found[key]) for key in ("h", "b", "t", "tf", "r")}
                exact = femsweep.solve("section", shape, backend="cpu", tol=1e-6, **case)
                worst = max(worst, *(abs(float(found[key]) / exact[key] - 1) for key in ("J", "GAs")))
                ways = (polygon(shape, case, n, graded=False) for n in ((16, 8, 6, 4, 3) if case["r"] else (1,)))
                times.append(least_seconds(peer, ways, exact))
            theirs = statistics.mean(times)
            print(f"  {name}: {1e3 * theirs:.1f} ms, {theirs / ours:.0f} times; our error {worst:.0e}", flush=True)
