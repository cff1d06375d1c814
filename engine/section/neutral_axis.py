"""Read the shear stress on the neutral axis of a batch of meshes. This is the twin of neutral_axis.h.

A field is (batch, elements, points), at the Gauss points; it is read on an even grid of 2 order + 1 lines each way.
"""

import numpy as np

from femsweep.engine.mesh.basis import gauss, interpolants, to_samples
from femsweep.engine.mesh.plane import Topology
from femsweep.kernels.backend import HostArray

_BELOW_AXIS = 1e-11  # so that round-off never decides whether the axis crosses a line that runs along it
_ROOT_STEPS = 3


def on_neutral_axis(topology: Topology, z: HostArray, tau: HostArray, slope: HostArray) -> dict[str, HostArray]:
    """Return tau_mid, tau_outer and tau_inner of ``tau``, at places z from the centroid.

    The neutral axis is normal to ``slope``.
    """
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
    return {"tau_mid": mid, "tau_outer": outer, "tau_inner": inner}
