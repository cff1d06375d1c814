"""Lines and arcs as one kind of edge: a start, an end, and the angle turned between them, anticlockwise.

Points are complex. An edge turns through a right angle at most, and a share is a fraction of its length.
"""

from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.mesh.strip import along_arc
from femsweep.kernels.backend import HostArray

GAP = 1e-6  # of a section's size: points this near are one point


class Arcs(NamedTuple):
    start: HostArray
    end: HostArray
    turn: HostArray

    def only(self, index: Any) -> "Arcs":
        return Arcs(self.start[index], self.end[index], self.turn[index])

    @property
    def chord(self) -> HostArray:
        return np.asarray(np.abs(self.end - self.start))

    @property
    def length(self) -> HostArray:
        return np.asarray(self.chord / np.sinc(self.turn / (2 * np.pi)))

    @property
    def sagitta(self) -> HostArray:
        return np.asarray(self.chord * np.abs(np.tan(self.turn / 4)) / 2)

    @property
    def heading(self) -> HostArray:
        """The unit tangent at the start."""
        return np.asarray((self.end - self.start) / self.chord * np.exp(-0.5j * self.turn))

    @property
    def curvature(self) -> HostArray:
        return np.asarray(2 * np.sin(self.turn / 2) / self.chord)

    @property
    def swept(self) -> HostArray:
        """Each edge's part of the area of the anticlockwise ring that it lies in."""
        turn = np.where(np.abs(self.turn) < 1e-3, 1, self.turn)
        lens = np.where(np.abs(self.turn) < 1e-3, self.turn / 12, (turn - np.sin(turn)) / (8 * np.sin(turn / 2) ** 2))
        return np.asarray((np.conj(self.start) * self.end).imag / 2 + lens * self.chord**2)

    def at(self, share: Any) -> HostArray:
        """For an array of shares with the edges along its first axis."""
        points: HostArray = self.start + (self.end - self.start) * share
        if (bent := self.turn.reshape(len(points), -1).any(axis=1) if len(points) else self.turn).any():
            points[bent] = along_arc(*self.only(bent), np.broadcast_to(share, points.shape)[bent])
        return points

    def foot(self, point: HostArray) -> tuple[HostArray, HostArray]:
        """The share at which a point lies square to the edge or its extension, and how far to the left it is."""
        w, k = (point - self.start) * np.conj(self.heading), self.curvature
        round_it = np.arctan2(k * w.real, 1 - k * w.imag) / np.where(self.turn == 0, 1, self.turn)
        left = (2 * w.imag - k * np.abs(w) ** 2) / (1 + np.abs(1 + 1j * k * w))
        return np.where(self.turn == 0, w.real / self.chord, round_it), left

    def reach(self, share: HostArray, left: HostArray, gap: float) -> HostArray:
        """Whether a point with that ``foot`` lies on the edge, between its ends."""
        return np.asarray((np.abs(left) <= gap) & (share > 0) & (share < 1))


def between(points: HostArray, ends: HostArray, turns: HostArray) -> Arcs:
    return Arcs(points[ends[:, 0]], points[ends[:, 1]], turns)


def xy(z: HostArray) -> HostArray:
    return np.stack([z.real, z.imag], axis=-1)


def lines(arcs: Arcs) -> Any:
    import shapely

    return shapely.linestrings(xy(np.stack([arcs.start, arcs.end], axis=1)))


def near(arcs: Arcs, points: HostArray, distance: HostArray) -> tuple[HostArray, HostArray]:
    """The pairs of an edge and a point that lies within the edge's ``distance`` of its chord."""
    import shapely

    edge, point = shapely.STRtree(shapely.points(xy(points))).query(lines(arcs), "dwithin", distance)
    return edge, point


def components(count: int, first: HostArray, second: HostArray) -> HostArray:
    """For each of some items, the lowest of those that the pairs join it to."""
    label = np.arange(count)
    while ((a := label[first]) != (b := label[second])).any():
        np.minimum.at(label, np.maximum(a, b), np.minimum(a, b))
        while ((jumped := label[label]) != label).any():
            label = jumped
    return label


def clusters(points: HostArray, gap: float) -> HostArray:
    """For each point, the first of those that it is one with."""
    from scipy.spatial import KDTree

    _, first, cell = np.unique(np.round(points * (4 / gap)), return_index=True, return_inverse=True)
    i, j = KDTree(xy(points[first])).query_pairs(gap, output_type="ndarray").T
    return components(len(points), np.r_[first[i], first[cell]], np.r_[first[j], np.arange(len(points))])


def meetings(a: Arcs, b: Arcs) -> tuple[HostArray, HostArray]:
    """Where pairs of edges cross or graze, away from their ends: the pairs' numbers, and the points.

    Along a, z = start + heading u / (1 - i k u / 2), which makes the equation of b's circle a quadratic in u.
    """
    w, t = (a.start - b.start) * np.conj(b.heading), a.heading * np.conj(b.heading)
    ka, kb = a.curvature, b.curvature
    c0 = kb * np.abs(w) ** 2 / 2 - w.imag
    c1 = kb * (np.conj(w) * t).real - t.imag
    c2 = c0 * ka**2 / 4 + kb / 2 - ka * (kb * (np.conj(w) * t).imag + t.real) / 2
    with np.errstate(all="ignore"):
        discriminant = c1 * c1 - 4 * c0 * c2
        grazing = np.abs(discriminant) < 4 * GAP * np.abs(c2)
        q = -(c1 + np.copysign(np.sqrt(discriminant), c1)) / 2
        u = np.where(grazing, [-c1 / (2 * c2), np.nan * q], [c0 / q, q / c2])
        z = a.start + a.heading * u / (1 - 0.5j * ka * u)
        clear = np.min([np.abs(z - end) for end in (a.start, a.end, b.start, b.end)], axis=0)
        # Edges that leave a vertex along one tangent stay within GAP for this far.
        inside = clear > np.where(grazing, np.sqrt(GAP / np.abs(c2)), 2 * GAP)
        inside &= a.reach(*a.foot(z), 2 * GAP) & b.reach(*b.foot(z), 2 * GAP)
        inside &= np.abs(c0) + np.abs(c1) * a.chord + np.abs(c2) * a.chord**2 > 2 * GAP  # not one line or circle
    return np.nonzero(inside)[1], z[inside]
