"""Preconditioned conjugate gradients for a batch of systems, on either backend."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from femsweep.errors import SolveError
from femsweep.kernels.backend import Array, HostArray, backend_of, download, on_host

Linear: TypeAlias = Callable[[Array], Array]

# Round-off in A x puts a floor under the true residual of a slender model; above this the digits are gone.
WORST_RESIDUAL = 1e-5
_DEVICE_CHECK_EVERY = 4


@dataclass(frozen=True)
class Solution:
    """``x`` stays on its backend. The others are on the host, one entry for each system."""

    x: Array
    iterations: HostArray
    residual: HostArray


def stalled(residual: float, iterations: float) -> SolveError:
    return SolveError(
        f"PCG stopped at a relative residual of {residual:.1e} after {iterations:.0f} "
        "iterations; the model is too slender or its mesh too distorted for this preconditioner"
    )


def pcg(
    operator: Linear,
    preconditioner: Linear,
    b: Array,
    *,
    axes: tuple[int, ...] | None = None,
    tolerance: float = 1e-9,
    most_iterations: int = 200,
) -> Solution:
    """Solve A x = b. A system spans ``axes`` of b (all by default); the other axes count systems.

    The residual is sqrt(r' M r / b' M b), with M the preconditioner. For M near inv(A) that is the relative
    error in energy, whatever the units of the unknowns. A system that has converged is frozen, so its answer
    does not depend on the rest of the batch. Raises SolveError unless every true residual is small.
    """
    xp = backend_of(b).xp

    def dot(u: Array, v: Array) -> Array:
        return (u * v).sum(axis=axes, keepdims=True)

    x, r = xp.zeros_like(b), b
    p = preconditioner(r)
    rz = dot(r, p)
    scale = xp.where(rz == 0, 1.0, rz)
    active = rz > 0
    iterations = xp.zeros_like(rz)
    for step in range(1, most_iterations + 1):
        q = operator(p)
        curvature = dot(p, q)
        active = active & (curvature > 0)
        alpha = xp.where(active, rz / xp.where(active, curvature, 1.0), 0.0)
        x += alpha * p
        r = r - alpha * q
        z = preconditioner(r)
        previous, rz = rz, dot(r, z)
        iterations += active
        active = active & (rz > tolerance**2 * scale)
        # Reading the flag stalls a device, so there it is read only now and then.
        if (on_host(b) or step <= 2 or step % _DEVICE_CHECK_EVERY == 0) and not download(active.any()[None]):
            break
        p = z + xp.where(active, rz / xp.where(active, previous, 1.0), 0.0) * p
    if step > 1:  # after one step, r is already b - A x
        r = b - operator(x)
        rz = dot(r, preconditioner(r))
    counts, ratio, unfinished, start = download(xp.stack([iterations, rz / scale, active * 1.0, scale]))
    residual = np.sqrt(np.abs(ratio))
    if unfinished.any() or not ((residual <= WORST_RESIDUAL) & (start > 0)).all():
        raise stalled(residual.max(), counts.max())
    return Solution(x, counts, residual)
