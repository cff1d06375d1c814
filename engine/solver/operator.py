"""Matrix-free operators built from element matrices."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from femsweep.kernels.backend import Array, Backend, HostArray, backend_of
from femsweep.kernels.scatter import scatter


class Connectivity:
    """``rows`` (elements, k) names each element's rows among n, on a backend."""

    def __init__(self, rows: HostArray, n: int, backend: Backend) -> None:
        self.host_rows = rows
        self.rows = backend.upload(rows.astype(np.int32))
        self.scatter = scatter(rows, n, backend)


@dataclass(frozen=True)
class ElementOperator:
    """u to K u for u (batch, n, columns) and ``matrices`` (batch, elements, k, k).

    If ``strains`` B (batch, elements, s, k) is given, with K = B'B, it is applied as B'(B u). Round-off in K
    ties every node to the ground by a faint spring, which a very thin shell would feel; in B it does not.
    """

    matrices: Array
    connectivity: Connectivity
    strains: Array = field(default=None, kw_only=True)

    def __call__(self, u: Array, change: Callable[[Array], Array] | None = None) -> Array:
        """``change`` may alter the elements' own values (batch, elements, k, columns) by what K does not feel."""
        local = backend_of(u).xp.take(u, self.connectivity.rows, axis=1)
        if self.strains is None:
            forces = self.matrices @ (change(local) if change else local)
        else:
            forces = self.strains.transpose(0, 1, 3, 2) @ (self.strains @ local)
        return self.connectivity.scatter(forces.reshape(u.shape[0], -1, u.shape[2]))

    def unknowns(self, numbers: HostArray) -> HostArray:
        """Given a number for each entry of u, those of each element: (batch, elements, k, copies)."""
        return numbers[:, self.connectivity.host_rows]


@dataclass(frozen=True)
class RepeatedOperator(ElementOperator):
    """One slice of elements repeated along a line or, if ``periodic``, round a ring.

    Column c of u (1, n, planes) is plane c. In the connectivity, row n + i is row i of the next plane.
    """

    periodic: bool

    def __call__(self, u: Array, change: Callable[[Array], Array] | None = None) -> Array:
        n = u.shape[1]
        shared = self.connectivity.scatter.n - n
        forces = super().__call__(self.pair(u), change)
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
