"""Multigrid down to slice doubling, whose cost is cubic in the unknowns of a face."""

from dataclasses import replace

from femsweep.engine.beam.doubling import Doubling
from femsweep.engine.beam.prism import Prism
from femsweep.engine.beam.transfer import prolongation
from femsweep.engine.solver.band import BandAssembly
from femsweep.engine.solver.pcg import Linear
from femsweep.kernels.backend import Array, HostArray
from femsweep.kernels.banded import BandCholesky, band_cholesky
from femsweep.kernels.scatter import SparseMap

LARGEST_DIRECT_FACE = 1100  # unknowns
_THIN_SLICE = 4  # a slice is thin if an element of the face is this many times as wide
_DEGREE = 2
_SMOOTHED_SHARE = 0.1  # Chebyshev damps the eigenvalues from this share of the largest upward


class _Planes:
    """Solves each plane of nodes with its neighbours held. A pointwise smoother stalls in thin walls."""

    def __init__(self, prism: Prism) -> None:
        self._prism = prism
        (face, bubbles), n, held = prism.element_rows, prism.face_rows, ~prism.free[0]
        k, matrices = face.shape[1], prism.stiffness[0][None]
        near, far = matrices[..., :k, :k], matrices[..., k : 2 * k, k : 2 * k]

        def factor(blocks: Array, rows: HostArray, zero: HostArray) -> BandCholesky:
            return band_cholesky(BandAssembly(rows, zero, prism.backend)(blocks))

        self._parts = [
            (slice(n), slice(1), factor(near, face, held[:n, 0])),
            (slice(n), slice(prism.slices, None), factor(far, face, held[:n, -1])),
        ]
        if prism.slices > 1:
            self._parts.append((slice(n), slice(1, -1), factor(near + far, face, held[:n, 1])))
        if prism.brick.bubbles:
            middle = factor(matrices[..., 2 * k :, 2 * k :], bubbles, held[n:, 0])
            self._parts.append((slice(n, None), slice(-1), middle))

    def __call__(self, r: Array) -> Array:
        z = self._prism.backend.xp.zeros_like(r)
        for rows, columns, factor in self._parts:
            z[:, rows, columns] = factor.solve(r[:, rows, columns])
        return z


class _Cycle:
    """One symmetric V-cycle. The coarse prism has its own element matrices, so nothing is assembled."""

    def __init__(self, fine: Prism, coarse: Prism) -> None:
        self._fine, self._coarse, self._planes = fine, coarse, _Planes(fine)
        matrix = prolongation(fine, coarse)
        self._up, self._down = SparseMap(matrix, fine.backend), SparseMap(matrix.T, fine.backend)
        self._below = multigrid(coarse)

    def _smooth(self, r: Array) -> Array:
        """Chebyshev iteration from zero."""
        # An element touches this many planes, which bounds the largest eigenvalue.
        top = 3.0 if self._fine.brick.bubbles else 2.0
        centre, radius = top * (1 + _SMOOTHED_SHARE) / 2, top * (1 - _SMOOTHED_SHARE) / 2
        step = self._planes(r)
        step /= centre
        x, rho = step, radius / centre
        for _ in range(_DEGREE - 1):
            r = r - self._fine.apply(step)
            previous, rho = rho, 1 / (2 * centre / radius - rho)
            step = rho * previous * step + 2 * rho / radius * self._planes(r)
            x = x + step
        return x

    def __call__(self, r: Array) -> Array:
        fine, coarse = self._fine, self._coarse
        x = self._smooth(r)
        restricted = self._down((r - fine.apply(x)).reshape(1, -1, 1)).reshape(coarse.free.shape) * coarse.mask
        x += self._up(self._below(restricted).reshape(1, -1, 1)).reshape(r.shape) * fine.mask
        x += self._smooth(r - fine.apply(x))
        return x


def multigrid(prism: Prism, always: bool = False) -> Linear:
    """Slice doubling itself if the face is small, unless ``always``, or if it cannot be made much smaller."""
    if prism.face_rows > LARGEST_DIRECT_FACE or always:
        # Thin slices are coupled so strongly that the smoother leaves an error rough across the face, which a coarser
        # face could not hold. So they are first joined, on the same face.
        if prism.slices > 1 and _THIN_SLICE * prism.dz < prism.widest_element:
            return _Cycle(prism, replace(prism, slices=(prism.slices + 1) // 2))
        patches = [patch.coarsened() for patch in prism.patches]
        coarse = replace(prism, patches=patches, slices=(prism.slices + 1) // 2)
        if coarse.face_rows < 0.8 * prism.face_rows or always:
            return _Cycle(prism, coarse)
    return Doubling(prism)
