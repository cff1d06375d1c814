"""A uniform mesh of four-node elements under point loads.

One sector between two loads is solved, with its sides joined. In each node's own axes its matrix is block
circulant, so an FFT round the ring turns it into one banded system for each harmonic.
"""

import math

import numpy as np

from femsweep.engine.limits import Size
from femsweep.engine.shell.barrel import RIM_WIDTH, SINE, Barrel, Deflection, mesh_counts
from femsweep.engine.shell.harmonics import harmonic_factors
from femsweep.engine.shell.mitc4 import shell_strains, side_shear
from femsweep.engine.solver.operator import Connectivity, RepeatedOperator
from femsweep.engine.solver.pcg import Linear, pcg
from femsweep.engine.solver.reference import most_iterations, reference_preconditioner
from femsweep.kernels.backend import Array, Backend, HostArray, backend_of, download


def uniform_size(barrel: Barrel, mesh_size: float) -> Size:
    along, ring = map(float, mesh_counts(barrel, mesh_size))
    return Size(5 * (2 * along + 1) * ring, (along + 1) * (1400 * ring / barrel.loads + 50_000))


def meridian_strains(barrel: Barrel, s: HostArray, angle: float) -> HostArray:
    """B of one row of elements, from the meridian at 0 to that at ``angle``. Nodes: two on each, in a loop.

    On diaphragms B has two more rows, which resist the transverse shear along a side that lies on an end.
    """
    element = np.add.outer(np.arange(len(s) - 1), [0, 1, 1, 0])
    radius, z, tilt = (a[element][..., None] for a in barrel.meridian(s))
    theta = np.array([-1, -1, 1, 1]) * angle / 2
    radial = np.stack([np.cos(theta), np.sin(theta), 0 * theta], axis=1)
    hoop, axial = np.cross([0, 0, 1.0], radial), np.array([0, 0, 1.0])
    points = radius * radial + (z - z[:, :1]) * axial
    directors, tangents = np.cos(tilt) * radial + np.sin(tilt) * axial, np.cos(tilt) * axial - np.sin(tilt) * radial
    axes = np.stack(np.broadcast_arrays(radial, hoop, axial, tangents, hoop), axis=2)
    root = barrel.material_root()
    strains = shell_strains(points, directors, axes, root)
    if barrel.ends != "diaphragm":
        return strains
    at_end = np.isclose(np.abs(s), barrel.arc, rtol=1e-12, atol=0)
    rim = root[-1, -1] * math.sqrt(RIM_WIDTH * barrel.t) * at_end[element[:, :2], None]
    sides = np.stack([side_shear(points, directors, axes, *side) for side in ((0, 3), (1, 2))], axis=1)
    return np.concatenate([strains, rim * sides], axis=1)


def sector_operator(barrel: Barrel, s: HostArray, ring: int, backend: Backend) -> RepeatedOperator:
    strains = backend.upload(meridian_strains(barrel, s, 2 * math.pi / ring)[None])
    nodes = np.arange(len(s) - 1)[:, None] + [0, 1, 1 + len(s), len(s)]
    connectivity = Connectivity((5 * nodes[..., None] + np.arange(5)).reshape(-1, 20), 10 * len(s), backend)
    matrices = strains.transpose(0, 1, 3, 2) @ strains
    return RepeatedOperator(matrices, connectivity, periodic=True, strains=strains)


def _fourier(operator: RepeatedOperator, held: HostArray, planes: int) -> Linear:
    """The exact inverse, for fields that are symmetric about the meridian of the load."""
    backend = backend_of(operator.matrices)
    xp, matrices = backend.xp, operator.matrices[0]
    swap = backend.upload(np.r_[15:20, 10:15])  # the far meridian's nodes, in the order of the near one's
    far_rows = xp.take(matrices, swap, axis=1)
    back, far = far_rows[:, :, :10], xp.take(far_rows, swap, axis=2)
    forward = back.transpose(0, 2, 1)
    # K(phi) = near + far + forward e^(i phi) + back e^(-i phi) is real once the sine unknowns are scaled by -i.
    sine = np.resize(SINE, 10) * 1.0
    cross = sine - sine[:, None]
    same, cross = backend.upload(1 - np.abs(cross)), backend.upload(cross)
    terms = [same * (matrices[:, :10, :10] + far + forward + back), same * (forward + back), cross * (forward - back)]
    phi = 2 * np.pi * np.arange(planes // 2 + 1) / planes
    mix = np.column_stack([np.ones_like(phi), -2 * np.sin(phi / 2) ** 2, np.sin(phi)])
    # cuFFT, unlike NumPy, needs the last harmonic of an even count to be exactly real.
    mix[-1, 2] *= planes % 2
    factors = harmonic_factors(xp.stack(terms), mix, operator.connectivity.host_rows[:, :10], held)
    phase = backend.upload(np.where(np.resize(SINE, len(held)), -1j, 1)[:, None])

    def solve(r: Array) -> Array:
        spectrum = (xp.fft.rfft(r[0], axis=1) * phase.conj()).real / planes
        solved = factors.solve(spectrum.T[:, :, None])[:, :, 0].T * phase
        # Unscaled, since CuPy would link a cuFFT callback for each new length to do the scaling.
        return xp.fft.irfft(solved, n=planes, axis=1, norm="forward")[None]

    return solve


def solve_uniform(
    barrel: Barrel, mesh_size: float, preconditioner: str, backend: Backend
) -> tuple[dict[str, float], Deflection]:
    """The outputs at a2 = E = P = 1, and the deflection."""
    along, ring = mesh_counts(barrel, mesh_size)
    s, planes = np.linspace(0, barrel.arc, along + 1), ring // int(barrel.loads)
    operator, held = sector_operator(barrel, s, ring, backend), barrel.held(along + 1)
    free = np.repeat(~held[None, :, None], planes, axis=2)
    if preconditioner == "auto":
        inverse, mask = _fourier(operator, held, planes), backend.upload(~held[:, None] * 1.0)
    else:
        free[0, 1, 0] = False  # the load's own node does not move round the ring, which stops a free shell turning
        inverse, mask = reference_preconditioner(preconditioner, operator, free), backend.upload(free)
    b = backend.xp.zeros(free.shape)
    b[0, 0, 0] = -0.5  # the other half of the load is on the other half of the length
    limit = most_iterations(preconditioner)
    solution = pcg(lambda u: operator(u) * mask, inverse, b, tolerance=1e-7, most_iterations=limit)
    u = download(solution.x)[0].reshape(along + 1, 5, planes)[:, :3]
    spectrum = np.fft.rfft(u, axis=2)
    k = np.arange(spectrum.shape[2])
    weights = np.where((k == 0) | (2 * k == planes), 1, 2) / planes
    amplitudes = np.where(SINE[:3, None], -spectrum.imag, spectrum.real) * weights
    values = {"w": -u[0, 0, 0], "waves": barrel.loads * amplitudes[0, 0].argmin(), "error": math.nan}
    values |= {"dofs": 5 * (2 * along + 1) * ring, "iterations": solution.iterations.item()}
    return values | {"residual": solution.residual.item()}, Deflection(s, k * barrel.loads, amplitudes, ring)
