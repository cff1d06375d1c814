"""Typed outlines against genkai, each on one core: a sweep, one extrusion, and the cost of more points."""

import statistics
from typing import Any

import numpy as np
import shapely

import femsweep
from benchmarks.measure import one_core, sweep, timed
from benchmarks.peers import by_genkai, least_seconds
from benchmarks.sections import WALLS, study
from femsweep.engine.outline import patterns
from femsweep.engine.outline.arcs import Arcs, xy
from femsweep.engine.outline.rings import corners, rounded
from femsweep.kernels.lanes import section, skeleton
from tests.peers import polygon

CHANNEL = '[[0, 0], ["b", 0], ["b", "t"], ["t", "t"], ["t", "h - t"], ["b", "h - t"], ["b", "h"], [0, "h"]]'


def extrusion() -> list[list[list[float]]]:
    """Four cells and five ribs: 50 arcs."""
    ribs = [
        [x + dx, y, 1]
        for x in (14, 38, 62, 86, 106)
        for dx, y in ((0, 0), (0, -7), (-2, -7), (-2, -10), (3, -10), (3, 0))
    ]
    cells = [[[x, 3, 2], [x + 26, 3, 2], [x + 26, 47, 2], [x, 47, 2]] for x in (3.5, 32.5, 61.5, 90.5)]
    ribs = [[x, y, 0.8] for x, y, _ in ribs]
    return [[[0, 0, 4], *ribs, [120, 0, 4], [120, 50, 4], [0, 50, 4]], *cells]


def flattened(ring: list[list[float]], segments: int) -> Any:
    points, turns = (array[:, 0] for array in rounded(corners(ring)))
    arcs = Arcs(points, np.roll(points, -1), turns)
    z = np.array([arcs.at(share) for share in np.arange(segments) / segments]).T
    return xy(z[(turns != 0)[:, None] | (np.arange(segments) == 0)])


def lobed(count: int, scale: float = 1.0) -> Any:
    angles = 2 * np.pi * np.arange(count) / count
    return xy(scale * (1 + 0.3 * np.cos(5 * angles)) * np.exp(1j * angles))


LOBED = {
    "a solid": lambda count: {"outline": lobed(count)},
    "a tube": lambda count: {"outline": lobed(count // 2), "holes": [lobed(count // 2, 0.9)]},
    "a thin open wall": lambda count: {"centreline": lobed(count // 2)[: -count // 100], "thickness": 0.02},
}


def anew(**given: Any) -> Any:
    """With nothing kept from the last solve."""
    patterns._kept.clear()
    section._shared_ordering.cache_clear()
    skeleton._fill.cache_clear()
    skeleton._fill_of_small_mesh.cache_clear()
    return femsweep.solve("section", "polygon", backend="cpu", **given)


def main() -> None:
    ours, typed = sweep(f'model = "section"\n[sample]\nn = 20000\n{WALLS}[[part]]\noutline = {CHANNEL}')
    built_in, times = sweep(study("channel", 20_000, WALLS))[1], []
    apart = max(float(abs(typed[name] / built_in[name] - 1).max()) for name in ("J", "Iw", "GAs", "GAs_x", "xs"))
    for case in ({name: float(typed[name][k]) for name in "hbt"} for k in range(8)):
        exact = femsweep.solve("section", "channel", backend="cpu", tol=1e-6, **case)
        times.append(least_seconds(by_genkai, [polygon("channel", case, 1, graded=False)], exact))
    theirs = statistics.mean(times)
    print(f"20,000 typed channels: {1e6 * ours:.0f} us a case, within {apart:.0e} of the built-in shape")
    print(f"  genkai: {1e3 * theirs:.1f} ms, {theirs / ours:.0f} times", flush=True)

    outline, *holes = extrusion()
    exact = anew(outline=outline, holes=holes, tol=1e-6)
    with one_core():
        ours, found = timed(anew, outline=outline, holes=holes, repeat=7)
    error = max(abs(found[name] / exact[name] - 1) for name in ("J", "GAs"))
    ways = [shapely.Polygon(flattened(outline, n), [flattened(hole, n) for hole in holes]) for n in (16, 8, 6, 4, 3, 2)]
    print(f"an extrusion: {1e3 * ours:.0f} ms, error {error:.0e}")
    print(f"  genkai at 0.1%: {1e3 * least_seconds(by_genkai, ways, exact):.0f} ms")
    print(
        "  genkai at our error, or 0.01% if that is larger: "
        f"{1e3 * least_seconds(by_genkai, ways, exact, max(error, 1e-4)):.0f} ms"
    )
    with one_core():
        for label, given in LOBED.items():
            times = [timed(anew, **given(count), repeat=5)[0] for count in (100, 1000, 10_000)]
            print(
                f"{label} of 100, 1,000 and 10,000 points: {', '.join(f'{1e3 * t:.0f}' for t in times)} ms; "
                f"x{times[1] / times[0]:.1f}, x{times[2] / times[1]:.1f}",
                flush=True,
            )
