"""The host's side of panel.cu."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from femsweep.kernels.backend import Backend, HostArray
from femsweep.kernels.lanes.run import Kernel, Plan, pack, run
from femsweep.kernels.lanes.skeleton import by_blocks

OUTPUTS = 8
_UNKNOWNS = 5


def _dissected(numbers: HostArray, order: int, skip: tuple[int, int] = (0, 0)) -> list[HostArray]:
    """Nested dissection of a grid of nodes, along the lines between its elements. ``skip`` marks a lost first line."""
    lines = [np.arange(order - lost, size - 1, order) for size, lost in zip(numbers.shape, skip)]
    if not len(lines[axis := int(len(lines[1]) > len(lines[0]))]):
        return [numbers.ravel()]
    middle = lines[axis][len(lines[axis]) // 2]
    near, line, far = np.split(numbers, [middle, middle + 1], axis=axis)
    onward = (skip[0], 1) if axis else (1, skip[1])
    return [*_dissected(near, order, skip), *_dissected(far, order, onward), line.ravel()]


@lru_cache(maxsize=128)
def _plan(order: int, shape: tuple[int, int], held: bytes) -> Plan:
    numbers, step = np.arange(shape[0] * shape[1]).reshape(shape), np.arange(order + 1)
    elements = (numbers[:-1:order, :-1:order].reshape(-1, 1, 1) + step[:, None] * shape[1] + step).reshape(
        -1, len(step) ** 2
    )
    sequence = np.concatenate(_dissected(numbers, order))
    place = np.argsort(sequence)
    layout, entries, origins = by_blocks(place[elements], _UNKNOWNS)
    fixed = np.frombuffer(held, bool).reshape(-1, _UNKNOWNS)[sequence]
    counts = (size // order for size in shape)
    return Plan(
        pack(*layout, *counts, place, place[elements], origins, fixed),
        entries + 3 * fixed.size + _UNKNOWNS * len(elements),
    )


def solve_panels(
    order: int,
    basis: HostArray,
    supports: Sequence[HostArray],
    which: HostArray,
    panels: HostArray,
    xs: HostArray,
    ys: HostArray,
    fields: bool,
    backend: Backend,
) -> HostArray:
    """(cases, 8): at the apex uz, two stretches and two curvatures; the iterations, the residual and the largest |uz|.

    ``panels`` (8, cases) has k1, k2, t, nu, half the patch, the width of the rim and the two pressures, and ``xs`` and
    ``ys`` the grid's lines. Case k holds ``supports[which[k]]``. ``fields`` adds the displacements of the nodes.
    """
    plans = [_plan(order, held.shape[:2], held.tobytes()) for held in supports]
    outputs = OUTPUTS + 3 * supports[0][..., 0].size * fields
    kernel = Kernel("panel", "solve_panels", pack(order, len(panels) + len(xs), fields), basis, outputs, scratch=1)
    return run(kernel, plans, which, np.r_[panels, xs, ys].T, backend)
