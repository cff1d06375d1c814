"""Shape functions on the unit square."""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial import legendre

from femsweep.kernels.backend import HostArray


def gauss(count: int) -> tuple[HostArray, HostArray]:
    """Gauss points and weights on [0, 1]."""
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


@cache
def lobatto(order: int) -> HostArray:
    """The order + 1 Gauss-Lobatto points on [0, 1]."""
    inner = np.sort(legendre.Legendre.basis(order).deriv().roots().real)
    return np.concatenate([[0], (inner - inner[::-1]) / 4 + 0.5, [1]])


def grid(points: HostArray) -> HostArray:
    """All pairs (xi, eta) of the points, eta running fastest."""
    return np.stack(np.meshgrid(points, points, indexing="ij"), axis=-1).reshape(-1, 2)


def legendre_table(x: HostArray, order: int, derivative: int = 0) -> HostArray:
    """Legendre polynomials on [0, 1], or their derivatives: (len(x), order + 1)."""
    if not derivative:
        return legendre.legvander(2 * x - 1, order)
    table: HostArray = legendre.legvander(2 * x - 1, order - 1) @ legendre.legder(np.eye(order + 1), scl=2)
    return table


def interpolants(known: HostArray, x: HostArray, derivative: int = 0) -> HostArray:
    """The Lagrange polynomials through the ``known`` points, or their derivatives, at x: (len(x), len(known))."""
    order = len(known) - 1
    table: HostArray = legendre_table(x, order, derivative) @ np.linalg.inv(legendre_table(known, order))
    return table


@cache
def to_samples(order: int) -> HostArray:
    """From order + 1 Gauss points to the 2 order + 1 even points at which stresses are read."""
    return interpolants(gauss(order + 1)[0], np.linspace(0, 1, 2 * order + 1))


@cache
def to_near_ends(order: int) -> HostArray:
    """Return the matrix from order + 1 Gauss points to the outermost two at which a slope is most accurate."""
    return interpolants(gauss(order + 1)[0], gauss(order)[0][[0, -1]])


@cache
def square_tables(order: int) -> HostArray:
    """What ``Square`` in square.h reads."""
    nodes, (points, weights) = lobatto(order), gauss(order + 1)
    value, slope = interpolants(nodes, points), interpolants(points, points, 1)
    barycentric = 1 / (points[:, None] - points + np.eye(order + 1)).prod(axis=1)
    matrices = value, value.T, interpolants(nodes, points, 1).T, slope, slope.T, to_samples(order)
    return np.concatenate([*matrices, nodes, points, weights, barycentric, 1 / weights, to_near_ends(order)], axis=None)


@dataclass(frozen=True, eq=False)
class Basis:
    """The nodal basis, for ``nodes`` (n, 2), of the polynomials with the given ``degrees`` (n, 2)."""

    nodes: HostArray
    degrees: HostArray

    @cached_property
    def order(self) -> int:
        return int(self.degrees.max())

    def _modes(self, points: HostArray, derivative: tuple[int, int] = (0, 0)) -> HostArray:
        xi, eta = (legendre_table(points[:, k], self.order, derivative[k])[:, self.degrees[:, k]] for k in (0, 1))
        modes: HostArray = xi * eta
        return modes

    @cached_property
    def _nodal(self) -> HostArray:
        return np.linalg.inv(self._modes(self.nodes))

    def values(self, points: HostArray) -> HostArray:
        """(points, nodes)."""
        return self._modes(points) @ self._nodal

    def gradients(self, points: HostArray) -> HostArray:
        """(2, points, nodes)."""
        return np.stack([self._modes(points, d) @ self._nodal for d in ((1, 0), (0, 1))])

    @cached_property
    def quadrature(self) -> tuple[HostArray, HostArray]:
        """Gauss points (q, 2) and weights (q,), order + 1 each way."""
        points, weights = gauss(self.order + 1)
        return grid(points), np.outer(weights, weights).ravel()

    @cached_property
    def through_gauss_points(self) -> "Basis":
        """The basis that carries values from the quadrature points to anywhere in the element."""
        return Basis(self.quadrature[0], grid(np.arange(self.order + 1)))

    @cached_property
    def corners(self) -> HostArray:
        """The four corner nodes, anticlockwise from the origin."""
        return np.array([np.abs(self.nodes - corner).sum(axis=1).argmin() for corner in _CORNERS])


@cache
def lagrange(order: int) -> Basis:
    return Basis(grid(lobatto(order)), grid(np.arange(order + 1)))


_CORNERS = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
QUAD4 = Basis(_CORNERS, grid(np.arange(2)))
QUAD8 = Basis(np.concatenate([_CORNERS, (_CORNERS + np.roll(_CORNERS, -1, axis=0)) / 2]), grid(np.arange(3))[:-1])
