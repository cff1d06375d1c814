"""Sparse maps between the rows of elements, of nodes and of meshes.

SciPy applies them on the host. A device has a kernel, because cuSPARSE does not promise to sum in a fixed order.
"""

from typing import Any

import numpy as np
from scipy import sparse

from femsweep.kernels.backend import Array, Backend, HostArray, backend_of, on_host
from femsweep.kernels.launch import blocks_for, launch


class SparseMap:
    """A SciPy sparse matrix (n, m), applied along the middle axis of an array on a backend."""

    def __init__(self, matrix: Any, backend: Backend) -> None:
        self.n, self.m = matrix.shape
        self._matrix = matrix
        if backend.on_gpu:
            if max(self.n, self.m, matrix.nnz) >= 2**31:
                raise MemoryError("an index map has more entries than 32 bits can count")
            by_row = matrix.tocsr()
            arrays = by_row.indptr.astype(np.int32), by_row.indices.astype(np.int32), by_row.data.astype(float)
            self._rows = [backend.upload(array) for array in arrays]

    def __call__(self, values: Array) -> Array:
        """(batch, m, columns) to (batch, n, columns)."""
        batch, _, columns = values.shape
        if on_host(values) and columns == 1 and self.m > 3000:  # worth a call for each, to save two transposes
            sums = np.empty((batch, self.n, 1))
            for k in range(batch):
                sums[k, :, 0] = self._matrix @ values[k, :, 0]
            return sums
        if on_host(values):
            sums = self._matrix @ values.transpose(1, 0, 2).reshape(self.m, -1)
            return np.ascontiguousarray(sums.reshape(self.n, batch, columns).transpose(1, 0, 2))
        xp = backend_of(values).xp
        sums = xp.empty((batch, self.n, columns))
        arrays = xp.ascontiguousarray(values), *self._rows, sums
        launch("scatter", "scatter_sum", blocks_for(sums.size), *arrays, batch, self.m, self.n, columns)
        return sums


def scatter(targets: HostArray, n: int, backend: Backend) -> SparseMap:
    """The map that sums value s into place ``targets[s]`` of n, or nowhere if that is negative."""
    targets = targets.ravel()
    kept = targets >= 0
    index = np.int32 if max(n, targets.size) < 2**31 else np.int64
    starts = np.concatenate([[0], np.cumsum(kept)]).astype(index)
    entries = np.ones(starts[-1]), targets[kept].astype(index), starts
    return SparseMap(sparse.csc_array(entries, shape=(n, targets.size)), backend)
