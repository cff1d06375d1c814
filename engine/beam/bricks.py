"""The two solid elements, as a face element swept along the beam.

Nodes are in the order: near face, far face, and for 20 nodes the four mid-slice corners.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from femsweep.engine.mesh.basis import QUAD4, QUAD8, Basis, gauss
from femsweep.kernels.backend import Array, Backend, HostArray


def _swept(basis: Basis, points: HostArray, along: HostArray, slope: HostArray) -> HostArray:
    """Gradients (points, functions, 3) of the face functions times a function of zeta."""
    in_plane = basis.gradients(points[:, :2]) * along[:, None]
    return np.stack([*in_plane, basis.values(points[:, :2]) * slope[:, None]], axis=2)


def _physical_gradients(xyz: HostArray, gradients: HostArray) -> tuple[HostArray, HostArray]:
    """The gradients in x, y and z (elements, points, functions, 3), and |det J| (elements, points).

    Functions past the nodes are incompatible modes. They take the centre's Jacobian, scaled by det J0 / det J,
    so that their mean strain is zero and the patch test is passed (Taylor, Beresford and Wilson).
    """
    nodes = xyz.shape[1]
    jacobian = xyz.transpose(0, 2, 1)[:, None] @ gradients[:, :nodes]
    det, inverse = np.linalg.det(jacobian), np.linalg.inv(jacobian)
    modes = gradients[:-1, nodes:] @ inverse[:, -1:] * (det[:, -1:] / det[:, :-1])[..., None, None]
    return np.concatenate([gradients[:-1, :nodes] @ inverse[:, :-1], modes], axis=2), np.abs(det[:, :-1])


@dataclass(frozen=True, eq=False)
class Brick:
    """A quadratic brick has ``bubbles`` mid-slice nodes; a linear one has three incompatible modes."""

    face: Basis
    bubbles: int

    @property
    def nodes(self) -> int:
        return 2 * len(self.face.nodes) + self.bubbles

    @cached_property
    def quadrature(self) -> tuple[HostArray, HostArray]:
        """Full Gauss integration, as in CalculiX: points (face points, zeta points, 3) and their weights."""
        (plane, area), (zeta, length) = self.face.quadrature, gauss(self.face.order + 1)
        columns = np.broadcast_arrays(plane[:, 0, None], plane[:, 1, None], zeta)
        return np.stack(columns, axis=2), np.outer(area, length)

    @cached_property
    def gradients(self) -> HostArray:
        """At the quadrature points and then the centre: (points + 1, functions, 3)."""
        points = np.vstack([self.quadrature[0].reshape(-1, 3), [0.5, 0.5, 0.5]])
        z, one = points[:, 2], np.ones(len(points))
        near, far = _swept(self.face, points, 1 - z, -one), _swept(self.face, points, z, one)
        if not self.bubbles:
            return np.concatenate([near, far, (4 - 8 * points)[:, None, :] * np.eye(3)], axis=1)
        bubble = _swept(QUAD4, points, 4 * z * (1 - z), 4 - 8 * z)
        near[:, :4] -= bubble / 2
        far[:, :4] -= bubble / 2
        return np.concatenate([near, far, bubble], axis=1)

    def coordinates(self, face: HostArray, dz: float) -> HostArray:
        """(elements, nodes, 3), from the complex face nodes (elements, k)."""
        plane = np.concatenate([face, face, face[:, : self.bubbles]], axis=1)
        z = np.repeat([0, dz, dz / 2], [face.shape[1], face.shape[1], self.bubbles])
        return np.stack(np.broadcast_arrays(plane.real, plane.imag, z), axis=2)

    def stiffness(self, xyz: HostArray, nu: Any, modulus: Any, backend: Backend) -> tuple[Array, Array]:
        """For each element's nu and G: the nodal matrices, and the map from nodal values to all functions' amplitudes.

        K[ai, bj] = integral of  lame N_a,i N_b,j + G (N_a,j N_b,i + delta_ij grad N_a . grad N_b).
        """
        (g, det), xp, n = _physical_gradients(xyz, self.gradients), backend.xp, 3 * self.nodes
        volumes, functions = backend.upload((self.quadrature[1].ravel() * det)[..., None]), g.shape[2]
        lame, mu = (backend.upload(np.reshape(c, (-1, 1, 1, 1, 1))) for c in (modulus * 2 * nu / (1 - 2 * nu), modulus))
        flat = backend.upload(g.reshape(*det.shape, -1))
        pairs = (flat.transpose(0, 2, 1) @ (flat * volumes)).reshape(-1, functions, 3, functions, 3)
        along = sum(pairs[:, :, k : k + 1, :, k : k + 1] for k in range(3)) * backend.upload(np.eye(3)[:, None])
        full = (lame * pairs + mu * (pairs.transpose(0, 1, 4, 3, 2) + along)).reshape(len(xyz), 3 * functions, -1)
        identity = backend.upload(np.tile(np.eye(n), (len(xyz) if not self.bubbles else 1, 1, 1)))
        if self.bubbles:
            return full, identity
        modes = -xp.linalg.solve(full[:, n:, n:], full[:, n:, :n])
        return full[:, :n, :n] + full[:, :n, n:] @ modes, xp.concatenate([identity, modes], axis=1)

    @cached_property
    def hierarchy(self) -> HostArray:
        """To nodal values from ours, where a mid-slice unknown is the excess over the mean of its two faces."""
        k, change = len(self.face.nodes), np.eye(self.nodes)
        for corner in range(self.bubbles):
            change[2 * k + corner, [corner, k + corner]] = 0.5
        return np.kron(change, np.eye(3))

    def shear_strains(self, xyz: HostArray) -> tuple[HostArray, HostArray]:
        """From amplitudes to gamma_xz + i gamma_yz, averaged along the slice, at the face's quadrature points.

        Returns (elements, face points, 3 functions), and the areas of the points.
        """
        weights = self.quadrature[1]
        g, det = _physical_gradients(xyz, self.gradients)
        share = weights / weights.sum(axis=1, keepdims=True)
        mean = np.einsum("epzai,pz->epai", g.reshape(len(xyz), *weights.shape, -1, 3), share)
        strains = np.stack([mean[..., 2], 1j * mean[..., 2], mean[..., 0] + 1j * mean[..., 1]], axis=3)
        areas = (det.reshape(len(xyz), *weights.shape) * weights).sum(axis=2) / np.ptp(xyz[0, :, 2])
        return strains.reshape(len(xyz), len(weights), -1), areas


BRICKS = {"hex20": Brick(QUAD8, 4), "hex8": Brick(QUAD4, 0)}
