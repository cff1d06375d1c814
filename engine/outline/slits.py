"""Find hairline gaps: places where two faces of an outline almost touch, as a mistyped joint leaves them.

Such a gap opens a closed cell, which can divide J by a hundred. A slit may be meant, so it is only pointed out.
"""

from typing import NamedTuple

import numpy as np

from femsweep.engine.outline.arcs import Arcs, near
from femsweep.kernels.backend import HostArray

# A gap is a hairline if it is under both of these shares: of the mean thickness, and of the section's size.
_OF_THICKNESS, _OF_SIZE = 0.01, 1e-3
_POINTS_ON_ARC = 16  # for each eighth of a turn
_WATCHED = 4  # hairlines: a gap up to this wide may be one in another case of the family
# An outline with few edges may serve a family whose gaps vary, so all its faces are watched, however far apart.
_FEW_EDGES = 100


class Gaps(NamedTuple):
    """Gap k is between the point at ``share[k]`` of ``edge[k]`` and the edge ``across[k]``, over empty space."""

    edge: HostArray
    share: HostArray
    across: HostArray


def _mean_thickness(surface: Arcs) -> HostArray:
    return np.asarray(2 * np.abs(surface.swept.sum(axis=0)) / surface.length.sum(axis=0))


def _distance_to(edges: Arcs, points: HostArray) -> tuple[HostArray, HostArray, HostArray]:
    """Return each point's distance from its edge, the share of the edge that is nearest, and how far left it lies."""
    share, left = edges.foot(points)
    nearest = share.clip(0, 1)
    return np.hypot(left, (share - nearest) * edges.length), nearest, left


def _stations(ends: HostArray, lengths: HostArray) -> tuple[HostArray, HostArray, HostArray]:
    """Return for each edge its ring, how far round that it starts, and the ring's whole length."""
    starting_at = dict(zip(ends[:, 0].tolist(), range(len(ends))))
    following = [starting_at[vertex] for vertex in ends[:, 1].tolist()]
    ring, station, own_lengths = [-1] * len(ends), [0.0] * len(ends), lengths.tolist()
    for first in range(len(ends)):
        edge, walked = first, 0.0
        while ring[edge] < 0:
            ring[edge], station[edge] = first, walked
            edge, walked = following[edge], walked + own_lengths[edge]
    return np.array(ring), np.array(station), np.bincount(ring, lengths)[ring]


def gaps_to_watch(surface: Arcs, ends: HostArray) -> Gaps:
    """Return the nearest face across empty space, from each vertex and from points along each arc.

    ``surface`` is the outline of one case, with the material on its left, and ``ends`` are its edges' vertices. Faces
    that are neighbours along the outline, as at the root of a notch, make no gap.
    """
    counts = np.where(surface.turn == 0, 1, np.ceil(np.abs(surface.turn) / (np.pi / 4) * _POINTS_ON_ARC)).astype(int)
    edge = np.repeat(np.arange(len(ends)), counts)
    share = (np.arange(len(edge)) - np.searchsorted(edge, edge)) / counts[edge]
    points = surface.only(edge).at(share)

    size = np.hypot(np.ptp(points.real), np.ptp(points.imag))
    hairline = min(_OF_SIZE * size, _OF_THICKNESS * float(_mean_thickness(surface)))
    across, point = near(surface, points, surface.sagitta + hairline * _WATCHED)
    if len(ends) <= _FEW_EDGES:
        every_edge, every_vertex = np.meshgrid(np.arange(len(ends)), np.flatnonzero(share == 0))
        across, point = np.r_[across, every_edge.ravel()], np.r_[point, every_vertex.ravel()]

    distance, foot, left = _distance_to(surface.only(across), points[point])
    lengths, own = surface.length, edge[point]
    ring, station, ring_length = _stations(ends, lengths)
    apart = np.abs(station[own] + share[point] * lengths[own] - station[across] - foot * lengths[across])
    along_outline = np.where(ring[own] == ring[across], np.minimum(apart, ring_length[own] - apart), np.inf)
    is_gap = (left < 0) & (along_outline > np.maximum(1.5 * distance, _mean_thickness(surface)))

    found = np.flatnonzero(is_gap)
    found = found[np.argsort(distance[found], kind="stable")]
    nearest = found[np.unique(point[found], return_index=True)[1]]
    return Gaps(own[nearest], share[point[nearest]], across[nearest])


def hairlines(surface: Arcs, gaps: Gaps) -> tuple[HostArray, HostArray]:
    """Return the cases that have a hairline gap, and the place of the narrowest in each.

    ``surface`` is (edges, cases), at unit size.
    """
    if not len(gaps.edge):
        return np.zeros(0, dtype=int), np.zeros(0, dtype=complex)
    points = surface.only(gaps.edge).at(gaps.share[:, None])
    widths = _distance_to(surface.only(gaps.across), points)[0]
    narrowest = widths.min(axis=0)
    cases = np.flatnonzero(narrowest < _OF_SIZE)
    thickness = _mean_thickness(Arcs(*(part[:, cases] for part in surface)))
    cases = cases[narrowest[cases] < _OF_THICKNESS * thickness]
    return cases, points[widths[:, cases].argmin(axis=0), cases]
