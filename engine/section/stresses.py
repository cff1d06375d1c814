"""Read shear stresses off a batch of meshes: on the neutral axis, and the largest anywhere."""

from functools import lru_cache

import numpy as np

from femsweep.engine.mesh.basis import Basis, grid
from femsweep.engine.mesh.plane import Mesh, Topology
from femsweep.kernels.backend import HostArray

_LINES = 33  # each way in an element that the neutral axis cuts


def _samples(basis: Basis) -> int:
    """The points each way in an element at which stresses are read."""
    return 2 * basis.order + 1


@lru_cache(maxsize=64)
def sampling(basis: Basis, count: int) -> tuple[HostArray, HostArray]:
    """Matrices from the nodes, and from the quadrature points, to an even count by count grid."""
    points = grid(np.linspace(0, 1, count))
    return basis.values(points).T.copy(), basis.through_gauss_points.values(points).T.copy()


def magnitudes(basis: Basis, tau: HostArray, count: int) -> HostArray:
    """|tau| on that grid: (batch, elements, count^2)."""
    matrix = sampling(basis, count)[1]
    x, y = (np.ascontiguousarray(part).reshape(-1, len(matrix)) @ matrix for part in (tau.real, tau.imag))
    size: HostArray = np.sqrt(x * x + y * y).reshape(*tau.shape[:2], -1)
    return size


def read_stresses(mesh: Mesh, tau: HostArray, centroid: HostArray, slope: HostArray) -> dict[str, HostArray]:
    """The stress outputs from ``tau`` at the quadrature points. The neutral axis is normal to ``slope``."""
    topology = mesh.topology
    sampled = magnitudes(topology.basis, tau, _samples(topology.basis))
    if topology.mirrors[1]:
        mid, outer, inner = _on_mirror(mesh, sampled)
    else:
        mid, outer, inner = _on_line(mesh, tau, centroid, slope)
    largest = np.maximum(sampled.max(axis=(1, 2)), mid)
    return {"tau_mid": mid, "tau_outer": outer, "tau_inner": inner, "tau_max": largest}


@lru_cache(maxsize=256)
def _mirror_samples(topology: Topology) -> tuple[HostArray, HostArray, HostArray]:
    """The sample points on the horizontal axis of symmetry: element, number and shape function values."""
    from_nodes = sampling(topology.basis, _samples(topology.basis))[0]
    off_axis = ~topology.on_axis[1, topology.elements]
    element, sample = np.nonzero(off_axis @ np.abs(from_nodes) < 1e-9)
    return element, sample, from_nodes[:, sample].T


def _on_mirror(mesh: Mesh, sampled: HostArray) -> tuple[HostArray, HostArray, HostArray]:
    topology = mesh.topology
    element, sample, weights = _mirror_samples(topology)
    x = (mesh.points.real[:, topology.elements[element]] * weights).sum(axis=2)
    stress, case = sampled[:, element, sample], np.arange(len(x))
    outer = stress[case, x.argmin(axis=1)]
    one_wall = topology.on_axis.all(axis=0).any()  # it runs through the middle, so its faces are alike
    return stress.max(axis=1), outer, outer if one_wall else stress[case, x.argmax(axis=1)]


def _on_line(
    mesh: Mesh, tau: HostArray, centroid: HostArray, slope: HostArray
) -> tuple[HostArray, HostArray, HostArray]:
    """Find where the neutral axis crosses a fine grid of lines in each element, and read the stress there."""
    topology, basis, batch = mesh.topology, mesh.topology.basis, len(tau)
    level = ((mesh.points - centroid[:, None]) * np.conj(slope / abs(slope))[:, None]).real[:, topology.elements]
    margin = 0.05 * np.ptp(level, axis=2)  # a curved side can bulge past its nodes
    case, element = np.nonzero((level.min(axis=2) <= margin) & (level.max(axis=2) >= -margin))
    fine = (level[case, element] @ sampling(basis, _LINES)[0]).reshape(-1, _LINES, _LINES)
    found = []
    for axis, (low_side, high_side) in enumerate(((0, 2), (3, 1))):
        f = fine if axis == 0 else fine.transpose(0, 2, 1)
        cut, i, j = np.nonzero((f[:, :-1] > 0) != (f[:, 1:] > 0))
        a, b = f[cut, i, j], f[cut, i + 1, j]
        where = np.column_stack([i + a / (a - b), j]) / (_LINES - 1)
        sides = topology.surface[element[cut]]
        outline = ((j == 0) & sides[:, low_side]) | ((j == _LINES - 1) & sides[:, high_side])
        found.append((cut, where if axis == 0 else where[:, ::-1], outline))
    cut, where, outline = map(np.concatenate, zip(*found))
    case, element = case[cut], element[cut]
    stress = np.abs((tau[case, element] * basis.through_gauss_points.values(where)).sum(axis=1))
    mid = np.zeros(batch)
    np.maximum.at(mid, case, stress)

    case, element, stress = case[outline], element[outline], stress[outline]
    points = (mesh.points[case[:, None], topology.elements[element]] * basis.values(where[outline])).sum(axis=1)
    outer, inner = np.full((2, batch), np.nan)
    for k in range(batch):
        x, s = points.real[case == k], stress[case == k]
        if len(x):
            beyond = x > x.min() + 1e-9
            outer[k] = s[x.argmin()]
            inner[k] = s[beyond][x[beyond].argmin()] if beyond.any() else outer[k]
    return mid, outer, inner
