"""Gather, multiply and scatter: the two halves of a matrix-free operator."""

import numpy as np
from scipy import sparse

from femsweep.kernels.backend import Array, Backend, HostArray, backend_of, on_host
from femsweep.kernels.launch import blocks_for, launch


class Scatter:
    """Sums m values into n places: value s goes to ``targets[s]``, or nowhere if that is negative."""

    def __init__(self, targets: HostArray, n: int, backend: Backend) -> None:
        targets = targets.ravel()
        self.m, self.n = targets.size, n
        if max(self.m, n) >= 2**31:
            raise MemoryError("an index map has more entries than 32 bits can count")
        kept = targets >= 0
        starts = np.concatenate([[0], np.cumsum(kept)]).astype(np.int32)
        entries = np.ones(starts[-1]), targets[kept].astype(np.int32), starts
        self._matrix = sparse.csc_array(entries, shape=(n, self.m))
        if backend.name == "gpu":
            transposed = self._matrix.tocsr()
            self._starts = backend.upload(transposed.indptr.astype(np.int32))
            self._sources = backend.upload(transposed.indices.astype(np.int32))

    def __call__(self, values: Array) -> Array:
        """(batch, m, columns) to (batch, n, columns)."""
        batch, _, columns = values.shape
        if on_host(values):
            sums = self._matrix @ values.transpose(1, 0, 2).reshape(self.m, -1)
            return np.ascontiguousarray(sums.reshape(self.n, batch, columns).transpose(1, 0, 2))
        xp = backend_of(values).xp
        sums = xp.empty((batch, self.n, columns))
        arrays = xp.ascontiguousarray(values), self._starts, self._sources, sums
        launch("elements", "scatter_sum", blocks_for(sums.size), *arrays, batch, self.m, self.n, columns)
        return sums


def gather_multiply(matrices: Array, rows: Array, u: Array) -> Array:
    """Each element's symmetric matrix times its own rows of u.

    ``matrices`` (batch, elements, k, k), ``rows`` (elements, k) of int32 and ``u`` (batch, n, columns)
    give (batch, elements k, columns).
    """
    batch, elements, size, _ = matrices.shape
    _, n, columns = u.shape
    if on_host(u):
        return (matrices @ np.take(u, rows, axis=1)).reshape(batch, -1, columns)
    xp = backend_of(u).xp
    products = xp.empty((batch, elements * size, columns))
    arrays = xp.ascontiguousarray(matrices), rows, xp.ascontiguousarray(u), products
    sizes = batch, elements, size, n, columns
    launch("elements", "gather_multiply", blocks_for(products.size), *arrays, *sizes)
    return products
