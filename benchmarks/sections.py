"""Whole runs of 10,000 sections against sectionproperties, each on one core."""

import itertools
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import xarray

import femsweep
from benchmarks.measure import one_core, timed
from tests.peers import analysed, peer_values, polygon

FAMILIES = {
    "sharp channels": ("channel", ""),
    "rounded boxes": ("box", 'r = "2 * t"'),
    "I-sections": ("i", 'tf = "1.5 * t"\nr = "1.8 * t"'),
}
STUDY = """model = "section"
shape = "{}"
[grid]
h = {{ start = 120, stop = 400, num = 25 }}
b = {{ start = 70, stop = 150, num = 20 }}
t = {{ start = 4, stop = 14, num = 20 }}
[derived]
{}
"""
PEER_CASES = 6


def error(found: Any, exact: Any) -> float:
    return max(abs(float(found[name]) / exact[name] - 1) for name in ("GAs", "J"))


def peer_seconds(shape: str, case: dict[str, float], exact: Any) -> tuple[float, int]:
    """The time and the triangles of its coarsest mesh that is within 0.1%. The search is not timed."""
    tried = []
    for segments in (3, 4, 6, 8, 12, 16) if case["r"] else (1,):
        outline = polygon(shape, case, segments, graded=False)
        for triangles in (20 * 1.25**k for k in itertools.count()):
            seconds, section = timed(analysed, outline, triangles, 0.3)
            if error(peer_values(section), exact) <= 1e-3:
                tried.append((seconds, len(section.elements)))
                break
            if seconds > min(tried, default=[0.6 if 1 < segments < 16 else 1e9])[0]:
                break
    return min(tried)


def main() -> None:
    for label, (shape, derived) in FAMILIES.items():
        with tempfile.TemporaryDirectory() as folder, one_core():
            Path(folder, "study.toml").write_text(STUDY.format(shape, derived))
            command = [sys.executable, "-m", "femsweep", "run", "study.toml", "--workers", "1", "--no-report"]
            ours, _ = timed(subprocess.run, [*command, "--backend", "cpu"], cwd=folder, check=True, capture_output=True)
            store = xarray.open_zarr(Path(folder, "study.zarr")).load()
            assert int((store["status"] == 1).sum()) == 10_000
            rng, peer, worst = np.random.default_rng(0), [], 0.0
            for _ in range(PEER_CASES):
                found = store.isel({dim: rng.integers(n) for dim, n in store.sizes.items()})
                case = {name: float(found[name]) for name in ("h", "b", "t", "tf", "r")}
                exact = dict(femsweep.solve("section", shape, backend="cpu", tol=1e-6, **case))
                worst = max(worst, error(found, exact))
                peer.append(peer_seconds(shape, case, exact | {"GAs": exact["GAs"] * 2.6 / 210000}))
        theirs, triangles = (statistics.mean(column) for column in zip(*peer))
        print(
            f"{label}: {10_000 / ours:.0f} cases/s (error {worst:.0e}); sectionproperties {1 / theirs:.2f} cases/s "
            f"({triangles:.0f} triangles): {theirs * 10_000 / ours:.0f} times",
            flush=True,
        )
