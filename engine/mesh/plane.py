"""Meshes of a batch of sections that share one connectivity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsweep.engine.mesh.basis import Basis
from femsweep.kernels.backend import HostArray

ON_AXIS = 1e-13
# Whether shear along y, shear along x and torsion are odd in x, and in y. An odd solution is zero on that axis.
_ODD = np.array([[False, True], [True, False], [True, True]])


@dataclass(frozen=True, eq=False)
class Topology:
    """``elements`` (elements, basis nodes), and the nodes on each axis of symmetry.

    ``mirrors`` says whether the section is symmetric in x (about a vertical axis) and in y; the meshed part is then
    the left or the lower one. ``on_axis`` (2, nodes) marks the nodes at x = 0 and at y = 0, where that axis is one of
    symmetry. ``materials`` has each element's, if there are several.
    """

    basis: Basis
    elements: HostArray
    mirrors: tuple[bool, bool]
    on_axis: HostArray
    materials: HostArray | None = None

    @property
    def nodes(self) -> int:
        return int(self.on_axis.shape[1])

    @property
    def copies(self) -> int:
        return int(2 ** sum(self.mirrors))

    @property
    def material(self) -> HostArray:
        return np.zeros(len(self.elements), dtype=int) if self.materials is None else self.materials

    @cached_property
    def whole_nodes(self) -> int:
        return int((self.copies / 2.0 ** self.on_axis.sum(axis=0)).sum())

    @cached_property
    def held(self) -> HostArray:
        """(3, nodes): where each problem's solution is zero."""
        held: HostArray = (_ODD[:, :, None] & self.on_axis).any(axis=1)
        held[~held.any(axis=1), self.elements[:, self.basis.corners].max()] = True  # else free to shift by a constant
        return held

    @cached_property
    def _ends(self) -> tuple[HostArray, HostArray]:
        """(elements, 4) each, for the sides eta = 0, xi = 1, eta = 1 and xi = 0."""
        a = self.elements[:, self.basis.corners]
        return a, a[:, [1, 2, 3, 0]]

    def _unshared(self, kind: HostArray | int) -> HostArray:
        a, b = self._ends
        key = (kind * self.nodes + np.minimum(a, b)) * self.nodes + np.maximum(a, b)
        ordered = np.sort(key, axis=None)
        alone: HostArray = (ordered.searchsorted(key, "right") - ordered.searchsorted(key) == 1) & (a != b)
        return alone

    @cached_property
    def bounding(self) -> HostArray:
        """(elements, 4): the sides with no element of the same material behind them."""
        return self._unshared(self.material[:, None])

    @cached_property
    def surface(self) -> HostArray:
        """(elements, 4): the sides on the section's outline."""
        a, b = self._ends
        seam = (self.on_axis[:, a] & self.on_axis[:, b]).any(axis=0)
        outline: HostArray = (self.bounding if self.materials is None else self._unshared(0)) & ~seam
        return outline

    @cached_property
    def off_outline(self) -> HostArray:
        """Whether each zone (elements, 3, 3) of an element, at the start, inside or end of xi and of eta, is clear of
        the outline. A side that is collapsed to a vertex of the outline is not.
        """
        a, b = self._ends
        on_outline = np.zeros(self.nodes, dtype=bool)
        on_outline[a[self.surface]] = on_outline[b[self.surface]] = True
        zones = np.ones((len(a), 3, 3), dtype=bool)
        zones[:, [0, 2, 2, 0], [0, 0, 2, 2]] = ~on_outline[a]
        zones[:, [1, 2, 1, 0], [0, 1, 2, 1]] = ~(self.surface | ((a == b) & on_outline[a]))
        return zones


@dataclass(frozen=True)
class Mesh:
    """``points`` (batch, nodes) is complex."""

    topology: Topology
    points: HostArray


def axis_nodes(points: HostArray, mirrors: tuple[bool, bool]) -> HostArray:
    """(2, nodes)."""
    on_axis: HostArray = (np.abs([points.real, points.imag]) < ON_AXIS) & np.array(mirrors)[:, None]
    return on_axis
