import numpy as np
import pytest
from scipy.linalg import solveh_banded

import femsweep
from femsweep.engine.solver.pcg import pcg
from femsweep.kernels.banded import HostBand
from tests.gpu.twins import random_band


@pytest.mark.parametrize(
    ("batch", "n", "width", "columns"), [(3, 50, 7, 2), (1, 130, 60, 20), (1, 130, 3, 20), (2, 4, 9, 1)]
)
def test_banded_cholesky_equals_scipy(batch, n, width, columns):
    rng = np.random.default_rng(0)
    band, rhs = random_band(rng, batch, n, width), rng.random((batch, n, columns))
    expected = [solveh_banded(a.T[:n], b, lower=True) for a, b in zip(band, rhs)]
    np.testing.assert_allclose(HostBand(band.copy()).solve(rhs), expected, atol=1e-14)


def test_one_factor_serves_its_leading_blocks():
    rng = np.random.default_rng(0)
    band, rhs = random_band(rng, 2, 30, 5), rng.random((2, 30, 2))
    x = HostBand(band.copy(), leading=[30, 21]).solve(rhs)
    np.testing.assert_allclose(x[1, :21, 1], solveh_banded(band[1, :21].T, rhs[1, :21, 1], lower=True))
    assert not x[:, 21:, 1].any() and x[:, 21:, 0].all()


def test_each_system_stops_on_its_own():
    diagonals = np.array([np.ones(20), np.arange(1.0, 21), np.ones(20)])
    b = np.array([np.ones(20), np.ones(20), np.zeros(20)])
    solution = pcg(lambda x: diagonals * x, lambda r: r, b, axes=(1,))
    np.testing.assert_allclose(solution.x, b / diagonals, atol=1e-9)
    assert solution.iterations.ravel().tolist() == [1, 20, 0]


@pytest.mark.parametrize(
    ("operator", "preconditioner", "options"),
    [
        (lambda x: np.arange(1.0, 21) * x, lambda r: r, {"most_iterations": 3}),
        (lambda x: -x, lambda r: r, {}),
        (lambda x: x, lambda r: -r, {}),
        (lambda x: x * np.nan, lambda r: r, {}),
        (lambda x: x, lambda r: r * np.nan, {}),
        # The recurrence converges, but the true residual cannot.
        (
            lambda x: (
                (np.arange(1.0, 21) * x).astype(np.float16).astype(float)
                if abs(x).max() > 0.9
                else np.arange(1.0, 21) * x
            ),
            lambda r: r,
            {},
        ),
    ],
)
def test_pcg_fails_loudly(operator, preconditioner, options):
    with pytest.raises(femsweep.SolveError, match="residual"):
        pcg(operator, preconditioner, np.linspace(1, 2, 20), **options)
