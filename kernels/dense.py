"""Dense Cholesky steps: LAPACK on the host, cuSOLVER and cuBLAS on a device."""

from numpy.linalg import LinAlgError
from scipy.linalg import blas, lapack

from femsweep.errors import SolveError
from femsweep.kernels.backend import Array, backend_of, on_host

_TOO_SLENDER = "the model is too slender for double precision; shorten it or thicken its walls"


class DenseCholesky:
    """A = L L'. Raises SolveError if A is not positive definite."""

    def __init__(self, matrix: Array) -> None:
        if not matrix.size:
            self._lower = matrix
        elif on_host(matrix):
            self._lower, info = lapack.dpotrf(matrix.T, lower=1, clean=0)
            if info:
                raise SolveError(_TOO_SLENDER)
        else:
            import cupyx

            try:  # by default CuPy returns the half-finished factor, with no sign of the failure
                with cupyx.errstate(linalg="raise"):
                    self._lower = backend_of(matrix).xp.linalg.cholesky(matrix)
            except LinAlgError:
                raise SolveError(_TOO_SLENDER) from None

    def forward(self, b: Array) -> Array:
        """inv(L) b, for b (n, columns)."""
        return self._solve(b, transposed=False)

    def backward(self, b: Array) -> Array:
        """inv(L') b."""
        return self._solve(b, transposed=True)

    def _solve(self, b: Array, transposed: bool) -> Array:
        if not b.size:
            return b
        if on_host(b):  # as x' L' = b', which is b's own memory in Fortran order
            return blas.dtrsm(1.0, self._lower, b.T, side=1, lower=1, trans_a=not transposed).T
        from cupyx.scipy.linalg import solve_triangular

        # cuBLAS wants Fortran order, which L' has already. Given L, CuPy would copy it on every call.
        return solve_triangular(self._lower.T, b, trans=int(not transposed), lower=False)
