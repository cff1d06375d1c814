"""Jacobi and a SciPy direct solve of the assembled matrix: slow, plain references for the real thing."""

from typing import TYPE_CHECKING, Any

import numpy as np

from femsweep.engine.solver.pcg import Linear
from femsweep.kernels.backend import Array, HostArray, backend_of, download

if TYPE_CHECKING:
    from femsweep.engine.solver.operator import ElementOperator

REFERENCES = ("jacobi", "direct")


def most_iterations(preconditioner: str) -> int:
    return 200_000 if preconditioner == "jacobi" else 200


def assemble(operator: "ElementOperator", free: HostArray) -> Any:
    """The sparse matrix of the unknowns where ``free``, which has the shape of u, is set."""
    from scipy import sparse

    unknowns = np.moveaxis(operator.unknowns(np.arange(free.size, dtype=np.int32).reshape(free.shape)), 3, 0)
    values, i, j = np.broadcast_arrays(download(operator.matrices), unknowns[..., :, None], unknowns[..., None, :])
    matrix = sparse.csr_array((values.ravel(), (i.ravel(), j.ravel())), shape=(free.size, free.size))
    keep = np.flatnonzero(free)
    return matrix[keep][:, keep]


def reference_preconditioner(kind: str, operator: "ElementOperator", free: HostArray) -> Linear:
    backend = backend_of(operator.matrices)
    matrix = assemble(operator, free)
    if kind == "jacobi":
        inverse = np.zeros(free.shape)
        inverse[free] = 1 / matrix.diagonal()
        scale = backend.upload(inverse)
        return lambda r: scale * r

    from scipy.sparse.linalg import splu

    factor = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def solve(r: Array) -> Array:
        x = np.zeros(free.shape)
        x[free] = factor.solve(download(r)[free])
        return backend.upload(x)

    return solve
