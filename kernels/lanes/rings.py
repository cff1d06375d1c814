"""The host's side of rings.cu."""

import numpy as np

from femsweep.kernels.backend import Backend, HostArray
from femsweep.kernels.lanes.run import Kernel, Plan, pack, run

_OUTPUTS = 3


def solve_rings(
    order: int,
    basis: HostArray,
    shells: HostArray,
    edges: HostArray,
    harmonics: HostArray,
    fields: bool,
    backend: Backend,
) -> HostArray:
    """(cases, harmonics, 3): the deflection under the load, the iterations and the residual.

    ``shells`` (cases, 9) has k1, t, nu, the patch and, for each of the end's five unknowns, 1 if it is free. Each row
    of ``edges`` and of ``harmonics`` ends in NaN where it is short. ``fields`` adds the displacements of the nodes.
    """
    counts, which = np.unique(np.isfinite(edges).sum(axis=1) - 1, return_inverse=True)
    size = 5 * (order + 1)
    each = 5 * order + size * (size + 1) // 2 + 15 * order
    plans = [Plan(pack(count), int(count) * each + 15) for count in counts]
    outputs = _OUTPUTS + (3 * (int(counts[-1]) * order + 1) if fields else 0)
    kernel = Kernel("rings", "solve_rings", pack(order, shells.shape[1] + edges.shape[1], fields), basis, outputs)
    items = np.where(np.isfinite(harmonics), which[:, None], -1).ravel()
    out = run(kernel, plans, items, np.column_stack([shells, edges, harmonics]), backend)
    return out.reshape(*harmonics.shape, outputs)
