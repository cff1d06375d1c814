"""Each CUDA kernel that stands in for a library of the host, beside that library, on random input."""

import numpy as np
from scipy import sparse

from femsweep.kernels.backend import CPU, download
from femsweep.kernels.banded import band_cholesky
from femsweep.kernels.scatter import SparseMap


def scatter(backend, rng):
    u = backend.upload(rng.random((3, 11, 7)))
    yield SparseMap(sparse.random_array((40, 11), density=0.2, rng=rng).tocsr(), backend)(u)


def random_band(rng, batch, n, width):
    band = rng.uniform(-1, 1, (batch, n, width)) * (np.arange(n)[:, None] + np.arange(width) < n)
    band[:, :, 0] = 2 * width
    return band


def banded(backend, rng):
    for batch, n, width, columns in ((5, 45, 37, 2), (1, 60, 6, 13), (2, 1, 1, 1), (1, 150, 70, 1)):
        factors = band_cholesky(backend.upload(random_band(rng, batch, n, width)))
        yield factors.factor
        yield factors.solve(backend.upload(rng.random((batch, n, columns))))


TWINS = {twin.__name__: twin for twin in (scatter, banded)}


def check_twin(file, backend):
    pairs = zip(TWINS[file](CPU, np.random.default_rng(0)), TWINS[file](backend, np.random.default_rng(0)), strict=True)
    for expected, found in pairs:
        np.testing.assert_allclose(download(found), expected, rtol=0, atol=1e-12 * np.abs(expected).max())
