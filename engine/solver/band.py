"""Assemble element matrices into band storage."""

import numpy as np

from femsweep.kernels.backend import Array, Backend, HostArray
from femsweep.kernels.scatter import scatter


def band_width(rows: HostArray) -> int:
    return int((rows.max(axis=1) - rows.min(axis=1)).max()) + 1


class BandAssembly:
    """Sums (batch, elements, k, k) into (batch, n, width). Rows where ``held`` is set become identity."""

    def __init__(self, rows: HostArray, held: HostArray, backend: Backend) -> None:
        self.n, self.width = len(held), band_width(rows)
        i, j = rows[:, :, None], rows[:, None, :]
        targets = np.where((i >= j) & ~held[i] & ~held[j], j * self.width + i - j, -1)
        self._scatter = scatter(targets, self.n * self.width, backend)
        self._identity = backend.upload(held.astype(float))

    def __call__(self, matrices: Array, mix: Array = None) -> Array:
        """With ``mix`` (systems, batch), each system is that combination of the assembled batch."""
        band = self._scatter(matrices.reshape(matrices.shape[0], -1, 1))[:, :, 0]
        band = (band if mix is None else mix @ band).reshape(-1, self.n, self.width)
        band[:, :, 0] += self._identity
        return band
