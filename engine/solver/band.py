"""Assemble element matrices into band storage."""

import numpy as np

from femsweep.kernels.backend import Array, Backend, HostArray
from femsweep.kernels.elements import Scatter


def band_width(rows: HostArray) -> int:
    return int((rows.max(axis=1) - rows.min(axis=1)).max()) + 1


class BandAssembly:
    """Sums (batch, elements, k, k) into (batch, n, width). Rows where ``held`` is set become identity."""

    def __init__(self, rows: HostArray, held: HostArray, backend: Backend) -> None:
        self.n, self.width = len(held), band_width(rows)
        i, j = rows[:, :, None], rows[:, None, :]
        targets = np.where((i >= j) & ~held[i] & ~held[j], j * self.width + i - j, -1)
        self._scatter = Scatter(targets, self.n * self.width, backend)
        self._identity = backend.upload(held.astype(float))

    def __call__(self, matrices: Array) -> Array:
        batch = matrices.shape[0]
        band = self._scatter(matrices.reshape(batch, -1, 1)).reshape(batch, self.n, self.width)
        band[:, :, 0] += self._identity
        return band
