"""genkai and sectionproperties, each on its coarsest mesh that gives J and the shear area to 0.1%."""

import itertools
from collections.abc import Callable, Iterable
from typing import Any

import genkai

from benchmarks.measure import one_core, timed
from tests.peers import analysed, peer_values

G = 210000 / 2.6


def by_genkai(polygon: Any, triangles: float) -> tuple[float, float]:
    geometry = genkai.Geometry([polygon.exterior.coords[:-1]], [hole.coords[:-1] for hole in polygon.interiors])
    found = (
        genkai.Section(geometry, genkai.Material("steel", 210000, 0.3, 1, 1))
        .analyze(polygon.area / triangles)
        .warping()
    )
    return found.j, found.a_sy


def by_sectionproperties(polygon: Any, triangles: float) -> tuple[float, float]:
    found = peer_values(analysed(polygon, triangles, 0.3))
    return found["J"], found["GAs"]


def least_seconds(
    peer: Callable[[Any, float], tuple[float, float]], polygons: Iterable[Any], exact: Any, within: float = 1e-3
) -> float:
    """Over the ways to flatten the arcs. The search is not timed."""
    best, repeat, polygons = 10.0, 3 if peer is by_genkai else 1, list(polygons)
    with one_core():
        peer(polygons[0], 10)  # numba compiles on the first call
        for polygon in polygons:
            before = None
            for triangles in (10 * 1.25**k for k in itertools.count()):
                seconds, (torsion, area) = timed(peer, polygon, triangles, repeat=repeat)
                error = max(abs(torsion / exact["J"] - 1), abs(area * G / exact["GAs"] - 1))
                if error <= within:
                    best = min(best, seconds)
                settled = before is not None and triangles > 3000 and error > 0.97 * before  # the arcs are too coarse
                if error <= within or seconds > best or settled:
                    break
                before = error
    assert best < 10, "the peer did not reach that accuracy"
    return best
