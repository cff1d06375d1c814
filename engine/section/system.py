"""The three Laplace problems of a section as one batched solve by NumPy and LAPACK."""

from functools import lru_cache

import numpy as np

from femsweep.engine.mesh.basis import Basis
from femsweep.engine.mesh.plane import Topology
from femsweep.engine.solver.band import BandAssembly, band_width
from femsweep.engine.solver.operator import Connectivity, ElementOperator
from femsweep.engine.solver.pcg import Linear, Solution, pcg
from femsweep.engine.solver.reference import REFERENCES, most_iterations, reference_preconditioner
from femsweep.kernels.backend import SCIPY, HostArray
from femsweep.kernels.banded import HostBand

_WIDEST_BAND = 400  # past this, a sparse factor is the quicker


class System:
    """The tables and index maps of one topology. Fields are (..., nodes).

    ``table`` (3, points, nodes) has the shape functions and their two derivatives at the quadrature points.
    """

    def __init__(self, topology: Topology) -> None:
        self.table, self._products, self.weights = _tables(topology.basis)
        self._connectivity = Connectivity(topology.elements, topology.nodes, SCIPY)
        held = self._held = topology.held
        # Problems that differ only in how many of the last nodes they hold share one factor.
        leading = [int(np.flatnonzero(~row).max(initial=-1)) + 1 for row in held]
        groups: dict[bytes, list[int]] = {}
        for problem, count in enumerate(leading if band_width(topology.elements) <= _WIDEST_BAND else ()):
            groups.setdefault(np.flatnonzero(held[problem, :count]).tobytes(), []).append(problem)
        self._groups = [
            (
                group,
                [leading[k] for k in group],
                BandAssembly(topology.elements, np.asarray(held[group].all(axis=0)), SCIPY),
            )
            for group in groups.values()
        ]

    def at_points(self, field: HostArray, derivatives: tuple[int, ...] = (0, 1, 2)) -> list[HostArray]:
        """The value (0) and the derivatives along xi (1) and eta (2), each (..., elements, points)."""
        local = np.take(field, self._connectivity.rows, axis=-1)
        flat = local.reshape(-1, local.shape[-1])
        change = flat - flat[:, :1]  # so that a slope keeps its digits
        return [((change if d else flat) @ self.table[d].T).reshape(*local.shape[:-1], -1) for d in derivatives]

    def integrate(self, terms: dict[int, HostArray]) -> HostArray:
        """The transpose of ``at_points``, for terms (3, batch, elements, points), on the free nodes."""
        first, *rest = (term.reshape(-1, term.shape[-1]) @ self.table[d] for d, term in terms.items())
        for other in rest:
            first += other
        scatter = self._connectivity.scatter
        sums: HostArray = scatter(first.reshape(-1, scatter.m, 1)).reshape(3, -1, scatter.n) * ~self._held[:, None]
        return sums

    def solve(self, metric: list[HostArray], b: HostArray, preconditioner: str) -> Solution:
        """``metric`` is g11, g12 and g22, each (batch, elements, points). b and x are (3, batch, nodes)."""
        g11, g12, g22 = metric

        def operator(u: HostArray) -> HostArray:
            d1, d2 = self.at_points(u, (1, 2))
            return self.integrate({1: g11 * d1 + g12 * d2, 2: g12 * d1 + g22 * d2})

        nodes = self.table.shape[2]
        matrices = np.stack(metric, axis=2).reshape(-1, len(self._products)) @ self._products
        matrices = matrices.reshape(*g11.shape[:2], nodes, nodes)
        if preconditioner in REFERENCES or not self._groups:
            inverse = self._reference(preconditioner, matrices)
        else:
            inverse = self._cholesky(matrices)
        return pcg(operator, inverse, b, axes=(2,), tolerance=1e-10, most_iterations=most_iterations(preconditioner))

    def _reference(self, kind: str, matrices: HostArray) -> Linear:
        operator, inverses = ElementOperator(matrices, self._connectivity), {}
        for held in self._held:
            if held.tobytes() not in inverses:
                free = np.repeat(~held[None, :, None], len(matrices), axis=0)
                inverses[held.tobytes()] = reference_preconditioner(kind, operator, free)
        return lambda r: np.stack(
            [inverses[held.tobytes()](own[..., None])[..., 0] for held, own in zip(self._held, r)]
        )

    def _cholesky(self, matrices: HostArray) -> Linear:
        factors = [(group, HostBand(band(matrices), leading)) for group, leading, band in self._groups]

        def solve(r: HostArray) -> HostArray:
            z = np.empty_like(r)
            for group, factor in factors:
                z[group] = factor.solve(r[group].transpose(1, 2, 0)).transpose(2, 0, 1)
            return z

        return solve


@lru_cache(maxsize=32)
def _tables(basis: Basis) -> tuple[HostArray, HostArray, HostArray]:
    """With the products (3 points, nodes^2), the element matrices of a whole batch are one matrix product."""
    points, weights = basis.quadrature
    table = np.concatenate([basis.values(points)[None], basis.gradients(points)])
    a, b = table[1:, :, :, None], table[1:, :, None, :]
    pairs = np.concatenate([a[0] * b[0], a[0] * b[1] + a[1] * b[0], a[1] * b[1]])
    return table, pairs.reshape(len(pairs), -1), weights


@lru_cache(maxsize=64)
def system_of(topology: Topology) -> System:
    return System(topology)
