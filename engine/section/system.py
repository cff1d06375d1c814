"""The three Laplace problems of a section (shear along y, shear along x, torsion) as one batched solve."""

from functools import lru_cache

import numpy as np

from femsweep.engine.mesh.plane import Topology
from femsweep.engine.solver.band import BandAssembly
from femsweep.engine.solver.operator import Connectivity, ElementOperator
from femsweep.engine.solver.pcg import Linear, Solution, pcg
from femsweep.engine.solver.reference import REFERENCES, most_iterations, reference_preconditioner
from femsweep.kernels.backend import Array, Backend
from femsweep.kernels.banded import BandCholesky

# Whether each problem's solution is odd in x, and in y. An odd one is zero on that axis of symmetry.
_ODD = np.array([[False, True], [True, False], [True, True]])


class System:
    """The index maps of one topology on one backend."""

    def __init__(self, topology: Topology, backend: Backend) -> None:
        self.backend = backend
        self.connectivity = Connectivity(topology.elements, topology.nodes, backend)
        held = (_ODD[:, :, None] & topology.on_axis).any(axis=1)
        held[~held.any(axis=1), -1] = True  # otherwise free to shift by a constant
        self._host_free = ~held.T
        self._free = backend.upload(self._host_free.astype(float))
        # Problems that differ only in how many of the last nodes they hold share one factor.
        leading = [int(np.flatnonzero(~row).max(initial=-1)) + 1 for row in held]
        groups: dict[bytes, list[int]] = {}
        for problem, count in enumerate(leading):
            groups.setdefault(np.flatnonzero(held[problem, :count]).tobytes(), []).append(problem)
        self._groups = [
            (
                group,
                [leading[k] for k in group],
                BandAssembly(topology.elements, held[group].all(axis=0), backend),
            )
            for group in groups.values()
        ]

    def solve(self, matrices: Array, loads: Array, preconditioner: str) -> Solution:
        """``matrices`` (batch, elements, k, k) and ``loads`` (batch, elements k, 3) give x (batch, nodes, 3)."""
        operator = ElementOperator(matrices, self.connectivity)
        b = self.connectivity.scatter(loads) * self._free
        if preconditioner in REFERENCES:
            inverse = reference_preconditioner(preconditioner, operator, np.broadcast_to(self._host_free, b.shape))
        else:
            inverse = self._cholesky(matrices)
        limit = most_iterations(preconditioner)
        return pcg(lambda u: operator(u) * self._free, inverse, b, axes=(1,), most_iterations=limit)

    def _cholesky(self, matrices: Array) -> Linear:
        xp = self.backend.xp
        factors = [(group, BandCholesky(band(matrices), leading)) for group, leading, band in self._groups]

        def solve(r: Array) -> Array:
            z = xp.empty_like(r)
            for group, factor in factors:
                x = factor.solve(xp.stack([r[:, :, k] for k in group], axis=2))
                for column, k in enumerate(group):
                    z[:, :, k] = x[:, :, column]
            return z

        return solve


@lru_cache(maxsize=128)
def cached_system(topology: Topology, backend: Backend) -> System:
    return System(topology, backend)
