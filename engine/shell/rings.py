"""Ring elements: exact round the ring, one harmonic at a time, and of high order along the meridian.

They have the strains of the four-node element, and are what it converges to. With as many Gauss points as their
order, one fewer than full integration, they lock neither in shear nor in membrane. rings.cu solves them, and
``_solve_by_scipy`` is its twin.
"""

from functools import cache

import numpy as np

from femsweep.engine.columns import select
from femsweep.engine.mesh.basis import gauss, interpolants, lobatto
from femsweep.engine.shell.barrel import ENDS, Barrel
from femsweep.engine.solver.pcg import Solution, pcg
from femsweep.kernels.backend import SCIPY, Backend, HostArray
from femsweep.kernels.lanes.rings import solve_rings

_AXIAL, _TWIST = 2, 4


def _held_at_end(ends: str) -> list[int]:
    """At a diaphragm the twist is no unknown of its own: it follows the axial displacement, and leaves no shear."""
    return ENDS[ends] + [_TWIST] * (ends == "diaphragm")


@cache
def _line(order: int) -> tuple[HostArray, HostArray, HostArray]:
    """The Gauss points, their weights, and N and N' there (2, points, nodes), all on [0, 1]."""
    points, weights = gauss(order)
    return points, weights, np.array([interpolants(lobatto(order), points, d) for d in (0, 1)])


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


def _with_tied_twist(barrel: Barrel, strains: HostArray) -> HostArray:
    """At a diaphragm, give the strains of the end's twist, n sin(tilt) W / r, to W. That adds a B2, for n^2."""
    if barrel.ends != "diaphragm":
        return strains
    radius, _, tilt = barrel.meridian(barrel.arc)
    tied = np.concatenate([strains, np.zeros_like(strains[:1])])
    tied[1:, -1, :, _AXIAL - 5] += np.sin(tilt) / radius * strains[:, -1, :, _TWIST - 5]
    return tied


def ring_nodes(edges: HostArray, order: int) -> HostArray:
    return np.append(edges[:-1, None] + np.diff(edges)[:, None] * lobatto(order)[:-1], edges[-1])


def solve_harmonics(
    barrel: Barrel, edges: HostArray, order: int, harmonics: HostArray, patch: HostArray, fields: bool, backend: Backend
) -> HostArray:
    """What ``solve_rings`` gives, for an outward line load of unit total on |s| < patch/2, which is an edge."""
    if backend.name != "scipy":
        free = [np.full(len(patch), unknown not in _held_at_end(barrel.ends)) for unknown in range(5)]
        shells = np.column_stack([barrel.k1, barrel.t, barrel.nu, patch, *free])
        return solve_rings(order, np.concatenate(_line(order), axis=None), shells, edges, harmonics, fields, backend)
    found = np.full((*harmonics.shape, 3 + fields * 3 * ((edges.shape[1] - 1) * order + 1)), np.nan)
    for case, (s, n) in enumerate(zip(edges, harmonics)):
        solution = _solve_by_scipy(select(barrel, case), s[s == s], order, n[n == n], patch[case])
        x = (
            solution.x[0]
            .reshape(-1, 5, solution.x.shape[2])[: None if fields else 0, :3]
            .reshape(-1, solution.x.shape[2])
        )
        found[case, n == n] = np.vstack([solution.x[0, 0], solution.iterations[0, 0], solution.residual[0, 0], x]).T
    return found


def _solve_by_scipy(barrel: Barrel, edges: HostArray, order: int, harmonics: HostArray, patch: float) -> Solution:
    """x (1, 5 nodes, harmonics), for one case."""
    from femsweep.engine.shell.harmonics import harmonic_factors
    from femsweep.engine.solver.operator import Connectivity

    elements = len(edges) - 1
    nodes = order * np.arange(elements)[:, None] + np.arange(order + 1)
    rows = (5 * nodes[..., None] + np.arange(5)).reshape(elements, -1)
    held = barrel.held(elements * order + 1)
    held[-5:][_held_at_end(barrel.ends)] = True
    connectivity = Connectivity(rows, len(held), SCIPY)
    b = _with_tied_twist(barrel, ring_strains(barrel, edges, order))
    transposed = b.transpose(0, 1, 3, 2)
    terms = np.zeros((2 * len(b) - 1, elements, rows.shape[1], rows.shape[1]))
    for power, left in enumerate(transposed):
        terms[power : power + len(b)] += left @ b
    factors = harmonic_factors(terms, harmonics[:, None] ** np.arange(len(terms)), rows, held)
    powers = harmonics ** np.arange(len(b))[:, None, None, None]

    def operator(x: HostArray) -> HostArray:
        strain = (b @ (x[0, rows] * powers)).sum(axis=0)
        forces = (transposed @ strain * powers).sum(axis=0).reshape(1, -1, len(harmonics))
        product: HostArray = connectivity.scatter(forces) * ~held[:, None]
        return product

    _, weights, (values, _) = _line(order)
    loaded = np.diff(edges) * (edges[1:] < patch / 2 * (1 + 1e-9)) / patch
    load = np.zeros((1, len(held), len(harmonics)))
    np.add.at(load[0], 5 * nodes, (loaded[:, None] * (weights @ values))[..., None])
    return pcg(operator, lambda r: factors.solve(r.T).T, load, axes=(0, 1), tolerance=1e-9)
