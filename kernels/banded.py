"""Batched banded Cholesky. ``band[b, j, k]`` is entry (j + k, j) of matrix b, and zero past its last row.

The host has LAPACK for this. CUDA's libraries have nothing like it, so a device has banded.cu.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from femsweep.errors import SolveError
from femsweep.kernels.backend import Array, HostArray, backend_of, on_host
from femsweep.kernels.launch import blocks_for, launch

# From this many right-hand sides, matrix products beat LAPACK, which solves them one at a time.
_MANY_COLUMNS = 12
_MOST_STEP = 64  # rows that a device solves at once


class DeviceBand:
    def __init__(self, band: Array) -> None:
        (batch, n, width), xp = band.shape, backend_of(band).xp
        self.factor, self._step = xp.ascontiguousarray(band), min(_MOST_STEP, width)
        self._inverses = xp.empty((batch, n, self._step))
        launch("banded", "band_factor", batch, self.factor, *band.shape)
        launch("banded", "band_invert", blocks_for(batch * n), self.factor, self._inverses, *band.shape, self._step)

    def solve(self, rhs: Array) -> Array:
        x, (batch, _, columns) = rhs.transpose(0, 2, 1).copy(), rhs.shape
        arguments = self.factor, self._inverses, x, *self.factor.shape, columns
        launch("banded", "band_solve", batch * columns, *arguments, threads=(self._step,))
        return x.transpose(0, 2, 1)


class HostBand:
    """The leading rows of a factor are the factor of the leading block. So systems that differ only in how many of
    their last unknowns are held at zero share one: ``leading[c]`` is the count that column c keeps.
    """

    def __init__(self, band: HostArray, leading: Sequence[int] | None = None) -> None:
        self.factor, self._leading = np.ascontiguousarray(band), leading
        # End to end, the batch is one long banded matrix, and one LAPACK call.
        if lapack.dpbtrf(self.factor.reshape(-1, band.shape[2]).T, lower=1, overwrite_ab=1)[1]:
            raise SolveError("the stiffness matrix is not positive definite in double precision")

    def solve(self, rhs: HostArray) -> HostArray:
        (batch, _, width), columns = self.factor.shape, rhs.shape[2]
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


BandCholesky: TypeAlias = HostBand | DeviceBand


def band_cholesky(band: Array) -> BandCholesky:
    """The factors of ``band`` (batch, n, width), which is overwritten. Their ``solve`` takes (batch, n, columns)."""
    return HostBand(band) if on_host(band) else DeviceBand(band)
