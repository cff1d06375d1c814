"""Meshes of a batch of sections that share one connectivity."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from femsweep.engine.mesh.basis import Basis, lagrange, lobatto
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.strip import Strip, sides
from femsweep.kernels.backend import HostArray

ON_AXIS = 1e-13


@dataclass(frozen=True, eq=False)
class Topology:
    """``elements`` (elements, basis nodes), and the nodes on each axis of symmetry.

    ``mirrors`` says whether the section is symmetric in x (about a vertical axis) and in y.
    ``on_axis`` (2, nodes) marks the nodes at x = 0 and at y = 0, where that axis is one of symmetry.
    """

    basis: Basis
    elements: HostArray
    mirrors: tuple[bool, bool]
    on_axis: HostArray

    @property
    def nodes(self) -> int:
        return int(self.on_axis.shape[1])

    @property
    def copies(self) -> int:
        return int(2 ** sum(self.mirrors))

    @cached_property
    def whole_nodes(self) -> int:
        return int((self.copies / 2.0 ** self.on_axis.sum(axis=0)).sum())

    @cached_property
    def surface(self) -> HostArray:
        """(elements, 4): whether the sides eta = 0, xi = 1, eta = 1 and xi = 0 lie on the section's outline."""
        a = self.elements[:, self.basis.corners]
        b = np.roll(a, -1, axis=1)
        key = np.minimum(a, b) * self.nodes + np.maximum(a, b)
        _, side, uses = np.unique(key, return_inverse=True, return_counts=True)
        seam = (self.on_axis[:, a] & self.on_axis[:, b]).any(axis=0)
        outline: HostArray = (uses[side].reshape(a.shape) == 1) & ~seam & (a != b)
        return outline


@dataclass(frozen=True)
class Mesh:
    """``points`` (batch, nodes) is complex."""

    topology: Topology
    points: HostArray


def place(geometries: Sequence[Geometry], points: HostArray) -> HostArray:
    """Points (batch, n) of the regions, moved into their sections."""
    origin = np.array([g.origin for g in geometries])[:, None]
    scale = np.array([g.scale for g in geometries])[:, None]
    placed: HostArray = origin + scale.real * points.real + 1j * scale.imag * points.imag
    return placed


def axis_nodes(points: HostArray, mirrors: tuple[bool, bool]) -> HostArray:
    """(..., 2, nodes)."""
    near = np.abs(np.stack([points.real, points.imag], axis=-2)) < ON_AXIS
    on_axis: HostArray = near & np.array(mirrors)[:, None]
    return on_axis


def _subdivide(count: int, order: int) -> tuple[HostArray, HostArray]:
    """For each node of a line of elements, its element and how far along that it lies."""
    element = np.minimum(np.arange(count * order + 1) // order, count - 1)
    return element, lobatto(order)[np.arange(count * order + 1) - element * order]


def grid_points(geometries: Sequence[Geometry], strips: Sequence[Strip], order: int) -> HostArray:
    """The nodes of strips with equal counts of columns and layers, station by station: (batch, nodes).

    Nodes that coincide, at the centre of a fan, stay separate. The collapsed side has no length and passes no
    flux, so the element is still consistent, and every section keeps the narrow band of a plain grid.
    """
    column, along = _subdivide(len(strips[0].inner_turns), order)
    inner, outer = sides(strips, column, along)
    layers = np.array([strip.layers for strip in strips], dtype=float)
    layer, s = _subdivide(layers.shape[1] - 1, order)
    share = (layers[:, layer] * (1 - s) + layers[:, layer + 1] * s)[:, None, :]
    evenness = np.array([strip.evenness or [0.0] * len(strip.inner) for strip in strips])
    blend = (evenness[:, column] * (1 - along) + evenness[:, column + 1] * along)[:, :, None]
    share = share + blend * ((layer + s) / (layers.shape[1] - 1) - share)
    points = inner[:, :, None] + (outer - inner)[:, :, None] * share
    return place(geometries, points.reshape(len(strips), -1))


@lru_cache(maxsize=256)
def grid_topology(columns: int, layers: int, order: int, mirrors: tuple[bool, bool], on_axis: bytes) -> Topology:
    across = layers * order + 1
    local = (np.arange(order + 1)[:, None] * across + np.arange(order + 1)).ravel()
    first = (np.arange(columns)[:, None] * across + np.arange(layers)).ravel() * order
    return Topology(lagrange(order), first[:, None] + local, mirrors, np.frombuffer(on_axis, bool).reshape(2, -1))
