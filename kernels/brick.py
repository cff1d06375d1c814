"""Stiffness matrices of isotropic solid elements, with or without incompatible modes."""

import numpy as np

from femsweep.kernels.backend import Array, HostArray, backend_of, on_host
from femsweep.kernels.launch import launch

MOST_POINTS, MOST_FUNCTIONS = 27, 20  # the sizes of the kernel's shared arrays


def physical_gradients(xyz: HostArray, gradients: HostArray) -> tuple[HostArray, HostArray]:
    """The gradients in x, y and z (elements, points, functions, 3), and |det J| (elements, points).

    Functions past the nodes are incompatible modes. They take the centre's Jacobian, scaled by det J0 / det J,
    so that their mean strain is zero and the patch test is passed (Taylor, Beresford and Wilson).
    """
    nodes = xyz.shape[1]
    jacobian = xyz.transpose(0, 2, 1)[:, None] @ gradients[:, :nodes]
    det, inverse = np.linalg.det(jacobian), np.linalg.inv(jacobian)
    modes = gradients[:-1, nodes:] @ inverse[:, -1:] * (det[:, -1:] / det[:, :-1])[..., None, None]
    return np.concatenate([gradients[:-1, :nodes] @ inverse[:, :-1], modes], axis=2), np.abs(det[:, :-1])


def brick_matrices(xyz: Array, gradients: Array, weights: Array, lame: float, mu: float) -> Array:
    """K[ai, bj] = integral of  lame N_a,i N_b,j + mu (N_a,j N_b,i + delta_ij grad N_a . grad N_b).

    ``xyz`` is (elements, nodes, 3). ``gradients`` (points + 1, functions, 3) are in reference coordinates, at
    the quadrature points and then at the centre. Returns (elements, 3 functions, 3 functions).
    """
    elements, nodes, _ = xyz.shape
    points, functions = weights.shape[0], gradients.shape[1]
    if on_host(xyz):
        g, det = physical_gradients(xyz, gradients)
        g = g.reshape(elements, points, -1)
        pairs = (g.transpose(0, 2, 1) @ (g * (weights * det)[..., None])).reshape(-1, functions, 3, functions, 3)
        along = np.einsum("eakbk->eab", pairs)[:, :, None, :, None] * np.eye(3)[:, None, :]
        return (lame * pairs + mu * (pairs.transpose(0, 1, 4, 3, 2) + along)).reshape(elements, 3 * functions, -1)
    if points > MOST_POINTS or functions > MOST_FUNCTIONS:
        raise ValueError(f"the kernel holds {MOST_POINTS} points and {MOST_FUNCTIONS} functions")
    matrices = backend_of(xyz).xp.empty((elements, 3 * functions, 3 * functions))
    sizes = elements, nodes, functions, points
    launch("brick", "brick_matrices", elements, xyz, gradients, weights, matrices, float(lame), float(mu), *sizes)
    return matrices
