"""Strain matrices of the four-node MITC4 shell element (Dvorkin and Bathe, 1984)."""

import numpy as np

from femsweep.kernels.backend import HostArray

_CORNERS = np.array([[-1.0, -1], [1, -1], [1, 1], [-1, 1]])
_GAUSS = _CORNERS / np.sqrt(3)
_TYING = np.array([[0.0, -1], [0, 1], [-1, 0], [1, 0]])


def _shapes(points: HostArray) -> HostArray:
    """N, dN/dxi and dN/deta: (3, points, nodes)."""
    s, t = _CORNERS.T
    xi, eta = 1 + points[:, :1] * s, 1 + points[:, 1:] * t
    return np.array([xi * eta / 4, s * eta / 4, xi * t / 4])


_AT_GAUSS, _AT_TYING = _shapes(_GAUSS), _shapes(_TYING)
_TIED_SLOPES = np.concatenate([_AT_TYING[1, :2], _AT_TYING[2, 2:]])
# From the tying points to the Gauss points, for the shear strain along xi and along eta.
_TIE = (1 + _GAUSS @ _TYING.T) / 2 * np.array([[1, 1, 0, 0], [0, 0, 1, 1]])[:, None]


def shell_strains(points: HostArray, directors: HostArray, axes: HostArray, root: HostArray) -> HostArray:
    """B (elements, 32, 20), weighted so that the stiffness matrix is B'B.

    ``points`` and unit ``directors`` n are (elements, 4, 3). ``axes`` (elements, 4, 5, 3) are the directions of
    each node's three translations u and two changes theta of its director. At each of 2 x 2 Gauss points, in
    local axes e1 and e2, the eight strains are multiplied by ``root``, whose square is the material matrix:

        membrane  eps = sym(e . grad u)
        bending   kappa = sym(e . grad theta + grad n . grad u) - sym(curvature eps)      (Sanders)
        shear     gamma = e . theta + n . grad u, sampled at the middles of the sides so that it does not lock
    """
    elements = points.shape[0]

    def dot(a: HostArray, b: HostArray) -> HostArray:
        product: HostArray = (a * b).sum(axis=-1, keepdims=True)
        return product

    directions = axes.reshape(elements, 20, 3).transpose(0, 2, 1)
    moves = np.arange(20) % 5 < 3
    u, theta = directions * moves, directions * ~moves
    a1, a2 = _AT_GAUSS[1] @ points, _AT_GAUSS[2] @ points
    j11 = dot(a1, a1) ** -0.5
    e1 = j11 * a1
    across = a2 - dot(a2, e1) * e1
    j22 = dot(across, across) ** -0.5
    e2, j21 = j22 * across, -dot(a2, e1) * j11 * j22
    d1, d2 = j11 * _AT_GAUSS[1], j21 * _AT_GAUSS[1] + j22 * _AT_GAUSS[2]
    n1, n2 = d1 @ directors, d2 @ directors
    d1, d2 = np.repeat(d1, 5, axis=2), np.repeat(d2, 5, axis=2)

    u1, u2, turn1, turn2 = e1 @ u, e2 @ u, e1 @ theta + n1 @ u, e2 @ theta + n2 @ u
    eps = d1 * u1, d2 * u2, d2 * u1 + d1 * u2
    b11, b12, b21, b22 = dot(n1, e1), dot(n1, e2), dot(n2, e1), dot(n2, e2)
    kappa = (
        d1 * turn1 - b11 * eps[0] - b12 * eps[2] / 2,
        d2 * turn2 - b22 * eps[1] - b21 * eps[2] / 2,
        d2 * turn1 + d1 * turn2 - (b11 + b22) * eps[2] / 2 - b12 * eps[1] - b21 * eps[0],
    )
    tied = np.repeat(_AT_TYING[0], 5, axis=1) * (_TIED_SLOPES @ points @ theta)
    tied += np.repeat(_TIED_SLOPES, 5, axis=1) * (_AT_TYING[0] @ directors @ u)
    along_xi, along_eta = _TIE[0] @ tied, _TIE[1] @ tied
    b = np.stack([*eps, *kappa, j11 * along_xi, j21 * along_xi + j22 * along_eta], axis=2)
    return np.reshape(root @ b * ((j11 * j22) ** -0.5)[..., None], (elements, 32, 20))


def side_shear(points: HostArray, directors: HostArray, axes: HostArray, start: int, end: int) -> HostArray:
    """The transverse shear (elements, 20) at the middle of the side between two nodes, times the root of its length."""
    chord = points[:, end] - points[:, start]
    director = (directors[:, start] + directors[:, end]) / 2
    shear = np.zeros(axes.shape[:3])
    for node, sign in ((start, -1), (end, 1)):
        shear[:, node, :3] = sign * np.einsum("eud,ed->eu", axes[:, node, :3], director)
        shear[:, node, 3:] = np.einsum("eud,ed->eu", axes[:, node, 3:], chord) / 2
    return np.asarray(shear.reshape(-1, 20) / np.sqrt(np.linalg.norm(chord, axis=1, keepdims=True)))
