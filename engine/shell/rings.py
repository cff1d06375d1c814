"""Ring elements: exact round the ring, one harmonic at a time, and of high order along the meridian.

They have the strains of the four-node element, and are what it converges to. With as many Gauss points as their
order, one fewer than full integration, they lock neither in shear nor in membrane.
"""

from functools import cache

import numpy as np

from femsweep.engine.mesh.basis import gauss, legendre_table, lobatto
from femsweep.engine.shell.barrel import Barrel
from femsweep.engine.shell.harmonics import harmonic_factors
from femsweep.engine.solver.operator import Connectivity
from femsweep.engine.solver.pcg import Solution, pcg
from femsweep.kernels.backend import Array, Backend, HostArray


@cache
def _line(order: int) -> tuple[HostArray, HostArray, HostArray]:
    """The Gauss points, their weights, and N and N' there (2, points, nodes), all on [0, 1]."""
    points, weights = gauss(order)
    nodal = np.linalg.inv(legendre_table(lobatto(order), order))
    return points, weights, np.array([legendre_table(points, order, d) @ nodal for d in (0, 1)])


def ring_strains(barrel: Barrel, edges: HostArray, order: int) -> HostArray:
    """B0 and B1 (2, elements, 8 points, 5 nodes): harmonic n has the stiffness B'B, with B = B0 + n B1.

    The displacements are U cos, V sin and W cos (radial, hoop, axial), and the rotations a cos and b sin.
    """
    points, weights, (values, slopes) = _line(order)
    h = np.diff(edges)[:, None]
    r, _, tilt = (a[..., None, None, None] for a in barrel.meridian(edges[:-1, None] + h * points))
    sin, cos = np.sin(tilt), np.cos(tilt)
    # Each strain is a table (elements, points, power of n, derivative, unknown) of coefficients.
    basis = np.eye(20).reshape(2, 2, 5, 2, 2, 5)
    (u, v, _, a, b), (du, dv, dw, da, db), (nu, nv, nw, na, nb) = basis[0, 0], basis[0, 1], basis[1, 0]
    slide = (sin * (nu + v) - cos * nw) / r  # along the meridian, per length of ring
    strains = (
        cos * dw - sin * du,
        (u + nv) / r,
        dv + slide,
        da,
        (nb - sin * a) / r,
        db + (sin * b - na) / r + (cos / r - barrel.k1) * (dv - slide) / 2,
        a + cos * du + sin * dw,
        b - (cos * (nu + v) + sin * nw) / r,
    )
    table = np.einsum("ij,jeqpdu->peqidu", barrel.material_root(), np.array(np.broadcast_arrays(*strains)))
    shapes = np.stack(np.broadcast_arrays(values, slopes / h[..., None]), axis=3)
    shapes = shapes * np.sqrt(weights * h * r[..., 0, 0, 0])[..., None, None]
    matrices: HostArray = (shapes[:, :, None] @ table).reshape(2, len(h), 8 * order, -1)
    return matrices


def ring_nodes(edges: HostArray, order: int) -> HostArray:
    return np.append(edges[:-1, None] + np.diff(edges)[:, None] * lobatto(order)[:-1], edges[-1])


def solve_rings(
    barrel: Barrel, edges: HostArray, order: int, harmonics: HostArray, patch: float, backend: Backend
) -> Solution:
    """x (1, 5 nodes, harmonics), for an outward line load of unit total on |s| < patch/2, which is an edge."""
    xp, elements = backend.xp, len(edges) - 1
    nodes = order * np.arange(elements)[:, None] + np.arange(order + 1)
    rows = (5 * nodes[..., None] + np.arange(5)).reshape(elements, -1)
    held = barrel.held(elements * order + 1)
    connectivity = Connectivity(rows, len(held), backend)
    strains = backend.upload(ring_strains(barrel, edges, order))
    b0, b1 = strains[0], strains[1]
    t0, t1 = b0.transpose(0, 2, 1), b1.transpose(0, 2, 1)
    cross = t0 @ b1
    terms = xp.stack([t0 @ b0, cross + cross.transpose(0, 2, 1), t1 @ b1])
    factors = harmonic_factors(terms, harmonics[:, None] ** np.arange(3.0), rows, held)
    n, mask = backend.upload(harmonics * 1.0), backend.upload(~held[:, None] * 1.0)

    def operator(x: Array) -> Array:
        local = xp.take(x[0], connectivity.rows, axis=0)
        strain = b0 @ local + b1 @ (local * n)
        return connectivity.scatter((t0 @ strain + (t1 @ strain) * n).reshape(1, -1, len(harmonics))) * mask

    def inverse(r: Array) -> Array:
        return factors.solve(r.transpose(2, 1, 0)).transpose(2, 1, 0)

    _, weights, (values, _) = _line(order)
    loaded = np.diff(edges) * (edges[1:] < patch / 2 * (1 + 1e-9)) / patch
    load = np.zeros((1, len(held), len(harmonics)))
    np.add.at(load[0], 5 * nodes, (loaded[:, None] * (weights @ values))[..., None])
    return pcg(operator, inverse, backend.upload(load), axes=(0, 1), tolerance=1e-7)
