"""Read stresses off a batch of meshes: the twin of neutral_axis.h, and of the sampling in section.cu.

A field is (batch, elements, points), at the Gauss points; it is read on an even grid of 2 order + 1 lines each way.
"""

import numpy as np

from femsweep.engine.mesh.basis import gauss, interpolants, to_samples
from femsweep.engine.mesh.plane import Topology
from femsweep.kernels.backend import HostArray

_BELOW_AXIS = 1e-11  # so that round-off never decides whether the axis crosses a line that runs along it
_ROOT_STEPS = 3


def sampled(order: int, field: HostArray) -> HostArray:
    """(..., lines, lines)."""
    matrix = np.kron(to_samples(order), to_samples(order))
    grid: HostArray = (field.reshape(-1, matrix.shape[1]) @ matrix.T).reshape(*field.shape[:-1], 2 * order + 1, -1)
    return grid


def _squared(order: int, vector: HostArray) -> HostArray:
    return np.asarray(sampled(order, vector.real) ** 2 + sampled(order, vector.imag) ** 2)


def largest(order: int, tau: HostArray) -> HostArray:
    top: HostArray = np.sqrt(_squared(order, tau).max(axis=(1, 2, 3)))
    return top


def read_stresses(topology: Topology, z: HostArray, tau: HostArray, slope: HostArray) -> dict[str, HostArray]:
    """The outputs of the stress ``tau``, at places z from the centroid. The neutral axis is normal to ``slope``."""
    order, batch = topology.basis.order, len(tau)
    level = (z * np.conj(slope / np.abs(slope))[:, None, None]).real + _BELOW_AXIS
    margin = 0.5 * np.ptp(level, axis=2)  # an element reaches past its Gauss points
    case, element = np.nonzero((level.min(axis=2) <= margin) & (level.max(axis=2) >= -margin))
    squares = np.stack([f[case, element] for f in (level, z.real, tau.real, tau.imag)]).reshape(
        4, -1, order + 1, order + 1
    )
    lines = to_samples(order) @ np.stack([squares, squares.swapaxes(2, 3)], axis=2)  # along eta, then along xi
    f = lines[0] @ to_samples(order).T
    cut, along_xi, line, k = np.nonzero((f[..., :-1] > 0) != (f[..., 1:] > 0))
    own, a, b = lines[:, cut, along_xi, line], k / (2 * order), (k + 1) / (2 * order)
    fa, fb = f[cut, along_xi, line, k], f[cut, along_xi, line, k + 1]
    for _ in range(_ROOT_STEPS):  # false position
        t = a + (b - a) * (fa / (fa - fb))
        ft, x, tx, ty = (own * interpolants(gauss(order + 1)[0], t)).sum(axis=2)
        like_a = (ft > 0) == (fa > 0)
        a, fa, b, fb = np.where(like_a, [t, ft, b, fb], [a, fa, t, ft])
    case, stress, mid = case[cut], np.hypot(tx, ty), np.zeros(batch)
    np.maximum.at(mid, case, stress)

    side = np.where(line == 0, np.where(along_xi, 0, 3), np.where(along_xi, 2, 1))
    faces = np.flatnonzero((line % (2 * order) == 0) & topology.surface[element[cut], side])
    faces = faces[np.lexsort((x[faces], case[faces]))]
    crossings, stress = np.bincount(case[faces], minlength=batch), np.append(stress[faces], np.nan)
    first = np.where(crossings, np.cumsum(crossings) - crossings, -1)
    # A wall that runs through the middle of a symmetric section has two like faces.
    outer, inner = stress[first], stress[first + (crossings > 1)]
    return {"tau_mid": mid, "tau_outer": outer, "tau_inner": inner, "tau_max": np.maximum(largest(order, tau), mid)}


def combined_stresses(
    order: int,
    z: HostArray,
    e: HostArray,
    slopes: HostArray,
    tau: HostArray,
    area: HostArray,
    torsion: HostArray,
    loads: HostArray,
) -> dict[str, HostArray]:
    """The largest normal and von Mises stresses (batch, sets), under ``loads`` (batch, sets, 6)."""
    sigma, mises = np.zeros((2, *loads.shape[:2]))
    for k, (n, mx, my, v, vx, mt) in enumerate(loads.transpose(1, 2, 0)[..., None, None]):
        normal = (
            sampled(order, e * (n / area[:, None, None] + (z * np.conj(mx * slopes[0] - my * slopes[1])).real)) ** 2
        )
        shear = _squared(order, v * tau[0] + vx * tau[1] + mt / torsion[:, None, None] * tau[2])
        sigma[:, k], mises[:, k] = (np.sqrt(square.max(axis=(1, 2, 3))) for square in (normal, normal + 3 * shear))
    return {"sigma": sigma, "mises": mises}
