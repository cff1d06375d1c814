"""The three Laplace problems of a section (shear along y, shear along x, torsion) as one batched solve."""

from functools import lru_cache

import numpy as np

from femsweep.engine.mesh.basis import Basis
from femsweep.engine.mesh.plane import Topology
from femsweep.engine.solver.band import BandAssembly
from femsweep.engine.solver.operator import Connectivity, ElementOperator
from femsweep.engine.solver.pcg import Linear, Solution, pcg
from femsweep.engine.solver.reference import REFERENCES, most_iterations, reference_preconditioner
from femsweep.kernels.backend import Array, Backend
from femsweep.kernels.banded import BandCholesky
from femsweep.kernels.laplace import Gradients, laplace_matrices

# Whether each problem's solution is odd in x, and in y. An odd one is zero on that axis of symmetry.
_ODD = np.array([[False, True], [True, False], [True, True]])


class System:
    """The tables and index maps of one topology on one backend. Fields are (..., nodes).

    ``table`` (3, points, nodes) has the shape functions and their two derivatives at the quadrature points.
    """

    def __init__(self, topology: Topology, backend: Backend) -> None:
        self.backend = backend
        self.table, self._gradients, self.weights = _tables(topology.basis, backend)
        self._connectivity = Connectivity(topology.elements, topology.nodes, backend)
        held = (_ODD[:, :, None] & topology.on_axis).any(axis=1)
        held[~held.any(axis=1), -1] = True  # otherwise free to shift by a constant
        self._held, self._free = held, backend.upload(~held[:, None] * 1.0)
        # Problems that differ only in how many of the last nodes they hold share one factor.
        leading = [int(np.flatnonzero(~row).max(initial=-1)) + 1 for row in held]
        groups: dict[bytes, list[int]] = {}
        for problem, count in enumerate(leading):
            groups.setdefault(np.flatnonzero(held[problem, :count]).tobytes(), []).append(problem)
        self._groups = [
            (group, [leading[k] for k in group], BandAssembly(topology.elements, held[group].all(axis=0), backend))
            for group in groups.values()
        ]

    def at_points(self, field: Array, derivatives: tuple[int, ...] = (0, 1, 2)) -> list[Array]:
        """The value (0) and the derivatives along xi (1) and eta (2), each (..., elements, points)."""
        local = self.backend.xp.take(field, self._connectivity.rows, axis=-1)
        flat = local.reshape(-1, local.shape[-1])
        return [(flat @ self.table[d].T).reshape(*local.shape[:-1], -1) for d in derivatives]

    def integrate(self, terms: dict[int, Array]) -> Array:
        """The transpose of ``at_points``, for terms (3, batch, elements, points), on the free nodes."""
        first, *rest = (term.reshape(-1, term.shape[-1]) @ self.table[d] for d, term in terms.items())
        for other in rest:
            first += other
        scatter = self._connectivity.scatter
        return scatter(first.reshape(-1, scatter.m, 1)).reshape(3, -1, scatter.n) * self._free

    def solve(self, metric: list[Array], b: Array, preconditioner: str) -> Solution:
        """``metric`` is g11, g12 and g22, each (batch, elements, points). b and x are (3, batch, nodes).

        The operator works from gradients, not from the element matrices. Round-off in those ties each node to
        the ground by a faint spring, which would cost a wall of 1/500 of the height seven digits.
        """
        g11, g12, g22 = metric

        def operator(u: Array) -> Array:
            d1, d2 = self.at_points(u, (1, 2))
            return self.integrate({1: g11 * d1 + g12 * d2, 2: g12 * d1 + g22 * d2})

        matrices = laplace_matrices(self.backend.xp.stack(metric, axis=2), self._gradients)
        inverse = (
            self._reference(preconditioner, matrices) if preconditioner in REFERENCES else self._cholesky(matrices)
        )
        return pcg(operator, inverse, b, axes=(2,), tolerance=1e-10, most_iterations=most_iterations(preconditioner))

    def _reference(self, kind: str, matrices: Array) -> Linear:
        free = np.repeat(~self._held.T[None], matrices.shape[0], axis=0)
        inverse = reference_preconditioner(kind, ElementOperator(matrices, self._connectivity), free)
        return lambda r: inverse(r.transpose(1, 2, 0)).transpose(2, 0, 1)

    def _cholesky(self, matrices: Array) -> Linear:
        xp = self.backend.xp
        factors = [(group, BandCholesky(band(matrices), leading)) for group, leading, band in self._groups]

        def solve(r: Array) -> Array:
            z = xp.empty_like(r)
            for group, factor in factors:
                x = factor.solve(xp.stack([r[k] for k in group]).transpose(1, 2, 0))
                for column, k in enumerate(group):
                    z[k] = x[:, :, column]
            return z

        return solve


@lru_cache(maxsize=32)
def _tables(basis: Basis, backend: Backend) -> tuple[Array, Gradients, Array]:
    points, weights = basis.quadrature
    table = np.concatenate([basis.values(points)[None], basis.gradients(points)])
    return backend.upload(table), Gradients(backend.upload(table[1:])), backend.upload(weights)


@lru_cache(maxsize=128)
def cached_system(topology: Topology, backend: Backend) -> System:
    return System(topology, backend)
