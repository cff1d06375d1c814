"""Each CUDA kernel beside its NumPy twin, on random input."""

import numpy as np
from scipy import sparse

from femsweep.engine.beam.bricks import BRICKS
from femsweep.kernels.backend import CPU, download
from femsweep.kernels.banded import BandCholesky
from femsweep.kernels.brick import brick_matrices
from femsweep.kernels.elements import SparseMap, gather_multiply
from femsweep.kernels.shell import shell_strains


def elements(backend, rng):
    matrices = rng.random((3, 5, 6, 6))
    rows = backend.upload(rng.integers(11, size=(5, 6)).astype(np.int32))
    u = backend.upload(rng.random((3, 11, 7)))
    yield gather_multiply(backend.upload(matrices + matrices.swapaxes(2, 3)), rows, u)
    yield SparseMap(sparse.random_array((40, 11), density=0.2, rng=rng).tocsr(), backend)(u)


def random_band(rng, batch, n, width):
    band = rng.uniform(-1, 1, (batch, n, width)) * (np.arange(n)[:, None] + np.arange(width) < n)
    band[:, :, 0] = 2 * width
    return band


def banded(backend, rng):
    for batch, n, width, columns in ((5, 45, 37, 2), (1, 60, 6, 13), (2, 1, 1, 1), (1, 150, 70, 1)):
        factors = BandCholesky(backend.upload(random_band(rng, batch, n, width)))
        yield factors.factor
        yield factors.solve(backend.upload(rng.random((batch, n, columns))))


def brick(backend, rng):
    for kind in BRICKS.values():
        xyz = kind.coordinates(np.tile(kind.face.nodes @ [1, 1j], (5, 1)), 0.7) + 0.1 * rng.random((5, kind.nodes, 3))
        yield brick_matrices(*map(backend.upload, (xyz, kind.gradients, kind.quadrature[1].ravel())), 1.5, 0.8)


def shell(backend, rng):
    points = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]) + 0.2 * rng.random((9, 4, 3))
    arrays = points, np.eye(3)[2] + 0.1 * rng.random((9, 4, 3)), rng.random((9, 4, 5, 3)), rng.random((8, 8))
    yield shell_strains(*map(backend.upload, arrays))


TWINS = {twin.__name__: twin for twin in (elements, banded, brick, shell)}


def check_twin(file, backend):
    pairs = zip(TWINS[file](CPU, np.random.default_rng(0)), TWINS[file](backend, np.random.default_rng(0)), strict=True)
    for expected, found in pairs:
        np.testing.assert_allclose(download(found), expected, rtol=0, atol=1e-12 * np.abs(expected).max())
