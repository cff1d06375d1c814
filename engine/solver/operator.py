"""Matrix-free operators built from element matrices."""

from dataclasses import dataclass

import numpy as np

from femsweep.kernels.backend import Array, Backend, HostArray, backend_of
from femsweep.kernels.elements import Scatter, gather_multiply


class Connectivity:
    """``rows`` (elements, k) names each element's rows among n, on a backend."""

    def __init__(self, rows: HostArray, n: int, backend: Backend) -> None:
        self.host_rows = rows
        self.rows = backend.upload(rows.astype(np.int32))
        self.scatter = Scatter(rows, n, backend)


@dataclass(frozen=True)
class ElementOperator:
    """u to K u for u (batch, n, columns) and ``matrices`` (batch, elements, k, k)."""

    matrices: Array
    connectivity: Connectivity

    def __call__(self, u: Array) -> Array:
        return self.connectivity.scatter(gather_multiply(self.matrices, self.connectivity.rows, u))

    def unknowns(self, numbers: HostArray) -> HostArray:
        """Given a number for each entry of u, those of each element: (batch, elements, k, copies)."""
        return numbers[:, self.connectivity.host_rows]


@dataclass(frozen=True)
class RepeatedOperator(ElementOperator):
    """One slice of elements repeated along a line or, if ``periodic``, round a ring.

    Column c of u (1, n, planes) is plane c. In the connectivity, row n + i is row i of the next plane.
    """

    periodic: bool

    def __call__(self, u: Array) -> Array:
        n = u.shape[1]
        shared = self.connectivity.scatter.n - n
        forces = super().__call__(self.pair(u))
        result = backend_of(u).xp.zeros_like(u)
        result[:, :, : forces.shape[2]] = forces[:, :n]
        result[:, :shared, 1:] += forces[:, n:, : u.shape[2] - 1]
        if self.periodic:
            result[:, :shared, 0] += forces[:, n:, -1]
        return result

    def pair(self, u: Array) -> Array:
        """For each slice, its own plane above the rows that it shares with the next."""
        xp = backend_of(u).xp
        shared = self.connectivity.scatter.n - u.shape[1]
        if self.periodic:
            return xp.concatenate([u, xp.roll(u[:, :shared], -1, axis=2)], axis=1)
        return xp.concatenate([u[:, :, :-1], u[:, :shared, 1:]], axis=1)

    def unknowns(self, numbers: HostArray) -> HostArray:
        return super().unknowns(self.pair(numbers))
