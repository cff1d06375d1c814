"""Decide which ends of edges are one point, across the small gaps that drawings have."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from femsweep.engine.outline.arcs import Arcs, between, clusters, components, near, xy
from femsweep.engine.outline.arrangement import pieces_of
from femsweep.engine.outline.outlines import FlawError
from femsweep.kernels.backend import HostArray
from femsweep.studies.inputs.drawings.elements import extent

_ROUND_OFF = 3e-4  # in the drawing's units: ends that are each up to 1e-4 out, both ways, are one
# These are shares of the size of the chain of lines that has the gap.
_BETWEEN_LOOSE_ENDS = 5e-3
_ON_TO_A_LINE = 2e-4
_HARMLESS_ALONG_A_LINE = 1e-3
_HARMLESS = 1e-5
_NEIGHBOURS = 5
_ROUNDS = 4


class Gap(NamedTuple):
    """A gap that was closed. It is ``doubtful`` if the way in which it was closed could show in the result.

    A very narrow one is closed by moving an end on to the other, which may be the wrong one. ``area`` is at stake.
    """

    width: float
    doubtful: bool
    area: float = 0.0


class Joints(NamedTuple):
    """Edge k runs from ``points[label[2 k]]`` to ``points[label[2 k + 1]]``.

    Points within ``tolerance`` of each other are one. ``gaps`` are the wider gaps that were closed, by their point.
    """

    points: HostArray
    label: HostArray
    tolerance: float
    gaps: dict[int, Gap]


def joints_of(edges: Arcs) -> Joints:
    """Join the ends of some edges. Raises FlawError if they have no length."""
    points = np.column_stack([edges.start, edges.end]).ravel()
    if not edges.chord.any():
        raise FlawError("its lines have no length")
    # The extent counts only as far as it is in keeping with the edges, so that one far line does not widen it.
    size, typical = extent(points), np.median(edges.chord[edges.chord > 0])
    least, most = 1e-7 * min(size, 300 * typical), 2e-5 * min(size, 1e4 * typical)
    tolerance = float(np.clip(_ROUND_OFF, least, most))
    joints = Joints(points, clusters(points - points[0], tolerance), tolerance, {})
    pieces = pieces_of(points, joints.label.reshape(-1, 2), edges.turn, np.unique(joints.label), tolerance)
    distinct = np.unique(pieces.twin)
    ends, turns = pieces.ends[distinct], pieces.turns[distinct]
    if not (np.bincount(ends.ravel()) == 1).any():
        return joints
    return _LooseEnds(joints, ends, turns).closed()


class _LooseEnds:
    """Closes the gaps at the ends that no other edge reaches. Arrays have an entry for each point."""

    def __init__(self, joints: Joints, ends: HostArray, turns: HostArray) -> None:
        self._joints, self._ends = joints, ends
        self._points = joints.points.copy()
        self._arcs = arcs = between(joints.points, ends, turns)
        count = len(self._points)
        self._degree = np.bincount(ends.ravel(), minlength=count)
        self._shortest = np.full(count, np.inf)
        np.minimum.at(self._shortest, ends, arcs.chord[:, None])
        self._outward = np.zeros(count, dtype=complex)
        self._outward[ends] = np.column_stack([-arcs.heading, arcs.heading * np.exp(1j * turns)])
        self._curved = np.zeros(count, dtype=bool)
        self._curved[ends] = turns[:, None] != 0

    def closed(self) -> Joints:
        """Return the joints with the gaps closed."""
        links, sizes = self._links()
        meeting = components(len(self._points), *links.T)
        label, gaps = np.arange(len(self._points)), {}
        linked = np.unique(links)
        linked = linked[np.argsort(meeting[linked], kind="stable")]
        for members in np.split(linked, np.flatnonzero(np.diff(meeting[linked])) + 1) if len(linked) else ():
            point = int(members[self._degree[members].argmax()])
            label[members] = point
            gaps[point] = self._close(members, point, sizes[point])
        self._extend(np.setdiff1d(np.flatnonzero(self._degree == 1), linked), sizes)
        return self._joints._replace(points=self._points, label=label[self._joints.label], gaps=gaps)

    def _chain_sizes(self, links: HostArray) -> HostArray:
        """Return the extent of the chain that each point is on, if the pairs ``links`` are joined."""
        chain = components(len(self._points), *np.r_[self._ends, links].T)
        low, high = np.full((len(chain), 2), np.inf), np.full((len(chain), 2), -np.inf)
        np.minimum.at(low, chain, xy(self._points))
        np.maximum.at(high, chain, xy(self._points))
        return np.asarray((high - low)[chain].max(axis=1))

    def _links(self) -> tuple[HostArray, HostArray]:
        """Return the pairs of points to join, and the sizes of the chains that this makes.

        A longer chain may close a wider gap, so the search is repeated. A gap is much shorter than the edges at it.
        """
        vertices, loose = np.flatnonzero(self._degree), np.flatnonzero(self._degree == 1)
        count = min(_NEIGHBOURS, len(vertices))
        width, found = KDTree(xy(self._points[vertices])).query(xy(self._points[loose]), count)
        pairs = np.column_stack([np.repeat(loose, count), vertices[found.ravel()]])
        width = width.ravel()
        possible = (pairs[:, 0] != pairs[:, 1]) & (width < 0.4 * self._shortest[pairs].min(axis=1))
        pairs, width = pairs[possible], width[possible]
        reach = np.where(self._degree[pairs[:, 1]] == 1, _BETWEEN_LOOSE_ENDS, _ON_TO_A_LINE)
        links = pairs[:0]
        for _ in range(_ROUNDS):
            links = pairs[width <= reach * self._chain_sizes(links)[pairs].max(axis=1)]
        return links, self._chain_sizes(links)

    def _close(self, members: HostArray, point: int, size: float) -> Gap:
        """Move ``point`` to where the edges that end at the ``members`` should meet."""
        places = self._points[members]
        width = float(np.abs(places - self._points[point]).max())
        if width <= np.clip(_ROUND_OFF, _HARMLESS * size, 2e-3 * size):
            apart = max(places - self._points[point], key=abs)
            sideways = np.abs((apart / self._outward[members]).imag)
            return Gap(width, False, float(sideways @ self._shortest[members]) / 2)
        if len(members) > 2 or (self._degree[members] > 1).any():
            return Gap(width, True)
        first, second = self._outward[members]
        apart = places[1] - places[0]
        sine = (second / first).imag
        corner = places[0] + first * (second * np.conj(apart)).imag / sine if abs(sine) > 0.1 else np.inf
        if abs(corner - places[0]) < 10 * width:
            self._points[point] = corner
        else:  # a line gives way to an arc, since it keeps its shape when it is lengthened
            self._points[point] = places[self._curved[members].argmax()]
        along_a_line = min(abs((apart / first).imag), abs((apart / second).imag)) < 1e-3 * width
        return Gap(width, not along_a_line or width > _HARMLESS_ALONG_A_LINE * size)

    def _extend(self, loose: HostArray, sizes: HostArray) -> None:
        """Lengthen the edges that stop just short of the middle of another."""
        if not len(loose):
            return
        reach = _ON_TO_A_LINE * sizes[self._ends[:, 0]]
        edge, found = near(self._arcs, self._points[loose], self._arcs.sagitta + reach)
        point, arcs = loose[found], self._arcs.only(edge)
        share, left = arcs.foot(self._points[point])
        closing = (self._outward[point] / (arcs.heading * np.exp(1j * share * arcs.turn))).imag
        step = -left / closing
        short = (share > 0) & (share < 1) & (step > 0) & (step <= reach[edge]) & (np.abs(left) > self._joints.tolerance)
        self._points[point[short]] += (step * self._outward[point])[short]
