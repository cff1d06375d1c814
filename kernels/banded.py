"""Batched banded Cholesky. ``band[b, j, k]`` is entry (j + k, j) of matrix b, and zero past its last row."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from femsweep.errors import SolveError
from femsweep.kernels.backend import Array, HostArray, backend_of, on_host
from femsweep.kernels.launch import blocks_for, launch

# From this many right-hand sides, matrix products beat LAPACK, which solves them one at a time.
_MANY_COLUMNS = 12
_MOST_STEP = 64  # rows that a device solves at once


class BandCholesky:
    """The factors of ``band`` (batch, n, width), which is overwritten.

    The leading rows of a factor are the factor of the leading block. So systems that differ only in how
    many of their last unknowns are held at zero share one: ``leading[c]`` is the count that column c keeps.
    That is for the host only.
    """

    def __init__(self, band: Array, leading: Sequence[int] | None = None) -> None:
        self._backend = backend_of(band)
        self.factor = self._backend.xp.ascontiguousarray(band)
        self._leading = leading
        batch, n, width = band.shape
        if on_host(band):
            # End to end, the batch is one long banded matrix, and one LAPACK call.
            _, info = lapack.dpbtrf(self.factor.reshape(-1, width).T, lower=1, overwrite_ab=1)
            if info:
                raise SolveError("the stiffness matrix is not positive definite in double precision")
        else:
            launch("banded", "band_factor", batch, self.factor, batch, n, width)
            step = min(_MOST_STEP, width)
            self._inverses = self._backend.xp.empty((batch, n, step))
            launch("banded", "band_invert", blocks_for(batch * n), self.factor, self._inverses, batch, n, width, step)

    def solve(self, rhs: Array) -> Array:
        """x with A x = rhs, both (batch, n, columns)."""
        batch, n, width = self.factor.shape
        columns = rhs.shape[2]
        if not on_host(rhs):
            x = rhs.transpose(0, 2, 1).copy()
            sizes = batch, n, width, columns
            launch(
                "banded",
                "band_solve",
                batch * columns,
                self.factor,
                self._inverses,
                x,
                *sizes,
                threads=self._inverses.shape[2:],
            )
            return x.transpose(0, 2, 1)
        if batch == 1 and columns >= _MANY_COLUMNS and self._leading is None:
            return self._solve_blocked(rhs[0])[None]
        long = self.factor.reshape(-1, width).T
        x = rhs.transpose(2, 0, 1).copy()
        flat = x.reshape(columns, -1).T
        lapack.dtbtrs(long, flat, uplo="L", overwrite_b=1)
        for column, count in enumerate(self._leading or ()):
            x[column, :, count:] = 0
        lapack.dtbtrs(long, flat, uplo="L", trans="T", overwrite_b=1)
        return x.transpose(1, 2, 0)

    @cached_property
    def _panels(self) -> list[tuple[slice, slice, HostArray, HostArray]]:
        """The factor in dense column panels: own rows, rows below, inv(L11 L11') and L21 inv(L11)."""
        _, n, width = self.factor.shape
        step = 48
        panels = []
        for start in range(0, n, step):
            size = min(step, n - start)
            skewed = np.zeros((size, size + width))
            skewed[:, :width] = self.factor[0, start : start + size]
            panel = skewed.ravel()[: size * (size + width - 1)].reshape(size, -1).T
            depth = np.flatnonzero(panel.any(axis=1))[-1] + 1
            inverse, _ = lapack.dtrtri(panel[:size], lower=1)
            own, below = slice(start, start + size), slice(start + size, start + depth)
            panels.append((own, below, inverse.T @ inverse, panel[size:depth] @ inverse))
        return panels

    def _solve_blocked(self, rhs: HostArray) -> HostArray:
        x = rhs.copy()
        for own, below, _, coupling in self._panels:
            x[below] -= coupling @ x[own]
        for own, below, pivot, coupling in reversed(self._panels):
            x[own] = pivot @ x[own] - coupling.T @ x[below]
        return x
