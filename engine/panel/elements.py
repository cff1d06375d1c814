"""One panel by NumPy and SuperLU: the twin of panel.cu. docs/theory.md has the equations.

The unknowns are ux, uy, uz and the director's turn along each of the tangents (1, 0, zx) and (0, 1, zy).
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from femsweep.engine.mesh.basis import gauss, interpolants, legendre_table, lobatto
from femsweep.engine.panel.grid import Panels
from femsweep.engine.solver.pcg import pcg
from femsweep.kernels.backend import HostArray

_SHEAR_FACTOR = 5 / 6


class Rule(NamedTuple):
    """``order`` Gauss points, one too few to be exact, which is what keeps a thin shell from locking.

    ``value`` and ``slope`` are (points, nodes). ``top`` gives the highest Legendre coefficient from the nodes, and
    ``apex`` the value at zero of an even function from the points.
    """

    points: HostArray
    weights: HostArray
    value: HostArray
    slope: HostArray
    top: HostArray
    apex: HostArray


@cache
def rule(order: int) -> Rule:
    (points, weights), nodes = gauss(order), lobatto(order)
    # Each order has one more even power than the last, or two levels could share the error of the value at the apex.
    even = points[:, None] ** (2 * np.arange(order - 1)) * np.sqrt(weights)[:, None]
    top, apex = np.linalg.inv(legendre_table(nodes, order))[-1], np.linalg.pinv(even)[0] * np.sqrt(weights)
    return Rule(points, weights, interpolants(nodes, points), interpolants(nodes, points, 1), top, apex)


def _strains(k1: float, k2: float, x: HostArray, y: HostArray) -> tuple[HostArray, HostArray, HostArray]:
    """From each unknown's value and two slopes to the 8 strains (..., 8, 5, 3); the inverse metric; and its area."""
    zx, zy, (one, (ux, uy, uz, t1, t2)) = -k1 * x, -k2 * y, (np.ones(x.shape), np.eye(15).reshape(5, 3, 15))
    zx, zy, one = zx[..., None], zy[..., None], one[..., None]
    g = one + zx * zx + zy * zy
    root, a11, a22, a12 = np.sqrt(g), (1 + zy * zy) / g, (1 + zx * zx) / g, -zx * zy / g
    e12, e21 = ux[2] + zx * uz[2], uy[1] + zy * uz[1]
    spin, along = (e12 - e21) / (2 * root), (zx * t1[0] + zy * t2[0]) / g
    strains = [
        *(ux[1] + zx * uz[1], uy[2] + zy * uz[2], e12 + e21),
        t1[1] + k1 * (along - a12 * spin),
        t2[2] + k2 * (along + a12 * spin),
        t1[2] + t2[1] + (a11 * k1 - a22 * k2) * spin,
        *(turn[0] + (uz[d] - zx * ux[d] - zy * uy[d]) / root for turn, d in ((t1, 1), (t2, 2))),
    ]
    metric = np.array([a11, a22, a12])[..., 0]
    return np.stack(strains, axis=-2).reshape(*x.shape, 8, 5, 3), metric, root[..., 0]


def _stiffness(metric: HostArray, t: float, nu: float) -> HostArray:
    """(..., 8, 8)."""
    (a, b, c), whole = metric, np.zeros((8, 8, *metric.shape[1:]))
    across, shear = nu * a * b + (1 - nu) * c * c, ((1 - nu) * a * b + (1 + nu) * c * c) / 2
    whole[:3, :3] = (
        t / (1 - nu * nu) * np.array([[a * a, across, a * c], [across, b * b, b * c], [a * c, b * c, shear]])
    )
    whole[3:6, 3:6] = whole[:3, :3] * t * t / 12
    whole[6:, 6:] = _SHEAR_FACTOR * t / (2 + 2 * nu) * np.array([[a, c], [c, b]])
    return np.moveaxis(whole, (0, 1), (-2, -1))


def _rims(p: Panels, lines: tuple[HostArray, HostArray], r: Rule, nodes: tuple[int, ...]) -> Any:
    """From the unknowns to the transverse shear along the two edges, times the root of each point's length."""
    from scipy import sparse

    numbers, order, blocks = np.arange(nodes[0] * nodes[1]).reshape(nodes), len(r.points), []
    for axis, edge in enumerate((numbers[:, -1], numbers[-1])):
        h = np.diff(lines[axis])[:, None]
        along = lines[axis][:-1, None] + h * r.points
        x, y = (along, 0 * along + lines[1][-1]) if axis == 0 else (0 * along + lines[0][-1], along)
        shear = _strains(p.k[0], p.k[1], x, y)[0][:, :, 6 + axis, None] * np.sqrt(h * r.weights)[..., None, None, None]
        values = shear[..., 0] * r.value[..., None] + shear[..., 1 + axis] * (r.slope / h[..., None])[..., None]
        own = edge[order * np.arange(len(h))[:, None, None] + np.arange(order + 1)][..., None]
        rows, columns = np.broadcast_arrays(np.arange(along.size).reshape(-1, order, 1, 1), 5 * own + np.arange(5))
        blocks.append(
            sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (along.size, 5 * numbers.size))
        )
    return sparse.vstack(blocks)


def solve_panel(p: Panels, xs: HostArray, ys: HostArray, order: int, held: HostArray, rim: float) -> HostArray:
    """What ``solve_panels`` gives with fields, for one panel whose numbers are scalars."""
    from scipy import sparse
    from scipy.sparse.linalg import splu

    r, n, (i, j) = rule(order), order + 1, np.divmod(np.arange((len(xs) - 1) * (len(ys) - 1)), len(ys) - 1)
    hx, hy = np.diff(xs)[i, None], np.diff(ys)[j, None]
    x, y = xs[i, None] + hx * np.repeat(r.points, order), ys[j, None] + hy * np.tile(r.points, order)
    strains, metric, area = _strains(p.k[0], p.k[1], x, y)
    strains *= np.column_stack([0 * hx + 1, 1 / hx, 1 / hy])[:, None, None, None]
    plan = hx * hy * np.kron(r.weights, r.weights)
    stiffness = _stiffness(metric, float(p.t), float(p.nu)) * (plan * area)[..., None, None]
    table = np.stack([np.kron(r.value, r.value), np.kron(r.slope, r.value), np.kron(r.value, r.slope)], axis=1)
    b = (strains @ table[:, None]).swapaxes(-1, -2).reshape(*x.shape, 8, -1)
    # The points miss one mode of each unknown, the highest both ways. It is given the stiffness of a plain slope.
    springs = np.einsum("eqsfd,eqst,eqtfd->ef", strains[..., 1:], stiffness, strains[..., 1:])
    top = np.kron(r.top, r.top)
    matrices = b.reshape(len(x), -1, 5 * n * n).swapaxes(1, 2) @ (stiffness @ b).reshape(len(x), -1, 5 * n * n)
    matrices += np.einsum("a,b,ef,fg->eafbg", top, top, springs, np.eye(5)).reshape(matrices.shape)
    nodes = (i[:, None] * order + np.arange(n))[..., None] * held.shape[1] + j[:, None, None] * order + np.arange(n)
    rows, free = (5 * nodes.reshape(-1, n * n, 1) + np.arange(5)).reshape(len(x), -1), ~held.ravel()

    rims = _rims(p, (xs, ys), r, held.shape[:2]) * np.sqrt(rim * _SHEAR_FACTOR * p.t / (2 + 2 * p.nu))

    def strained(u: HostArray) -> tuple[HostArray, HostArray]:
        local = u[rows].reshape(len(x), -1, 5)
        local[..., :3] -= local[:, :1, :3].copy()  # a translation strains nothing, but for round-off
        return b @ local.reshape(len(x), 1, -1, 1), top @ local

    def operator(u: HostArray) -> HostArray:
        strain, highest = strained(u)
        forces = (b.swapaxes(2, 3) @ (stiffness @ strain)).sum(axis=1).reshape(len(x), -1, 5)
        forces += top[:, None] * (springs * highest)[:, None]
        return np.asarray((np.bincount(rows.ravel(), forces.ravel()) + rims.T @ (rims @ u)) * free)

    pairs = np.repeat(rows, rows.shape[1], axis=1).ravel(), np.tile(rows, rows.shape[1]).ravel()
    matrix = sparse.csc_array(sparse.csc_array((matrices.ravel(), pairs)) + rims.T @ rims)[free][:, free]
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})

    def inverse(residual: HostArray) -> HostArray:
        z = np.zeros(len(free))
        z[free] = factor.solve(residual[free])
        return z

    pressure = p.pressure[0] * ((x < p.patch) & (y < p.patch)) + p.pressure[1]
    loads = -np.bincount(rows[:, 2::5].ravel(), ((pressure * plan) @ table[:, 0]).ravel(), len(free)) * free
    solution = pcg(operator, inverse, loads, tolerance=1e-9)
    apex = np.kron(r.apex, r.apex) @ strained(solution.x)[0][0, :, [0, 1, 3, 4], 0].T
    moved = solution.x.reshape(-1, 5)[:, :3].ravel()
    largest = np.abs(solution.x[2::5]).max()
    return np.concatenate([[solution.x[2]], apex, solution.iterations, solution.residual, [largest], moved])
