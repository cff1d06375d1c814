"""Element matrices of the Laplace operator, for a batch of plane elements."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femsweep.kernels.backend import Array, HostArray, backend_of, on_host
from femsweep.kernels.launch import launch

MOST_POINTS = 144  # the size of the kernel's shared array


@dataclass(frozen=True, eq=False)
class Gradients:
    """``table`` (2, points, nodes) holds dN/dxi and dN/deta at the quadrature points."""

    table: Array

    @cached_property
    def products(self) -> HostArray:
        """(3 points, nodes^2): with these, the element matrices of a whole batch are one matrix product."""
        a, b = self.table[..., :, None], self.table[..., None, :]
        pairs = np.concatenate([a[0] * b[0], a[0] * b[1] + a[1] * b[0], a[1] * b[1]])
        return pairs.reshape(len(pairs), -1)


def laplace_matrices(metric: Array, gradients: Gradients) -> Array:
    """K_ij = sum over points of grad N_i . g grad N_j, with gradients in reference coordinates.

    ``metric`` (..., 3, points) holds g11, g12 and g22 of g = weight |det J| inv(J' J).
    Returns (..., nodes, nodes).
    """
    _, points, nodes = gradients.table.shape
    shape = (*metric.shape[:-2], nodes, nodes)
    if on_host(metric):
        return (metric.reshape(-1, 3 * points) @ gradients.products).reshape(shape)
    if points > MOST_POINTS:
        raise ValueError(f"the kernel holds {MOST_POINTS} quadrature points, not {points}")
    xp = backend_of(metric).xp
    matrices = xp.empty(shape)
    elements = metric.size // (3 * points)
    arrays = xp.ascontiguousarray(metric), gradients.table, matrices
    launch("laplace", "laplace_matrices", elements, *arrays, elements, nodes, points)
    return matrices
