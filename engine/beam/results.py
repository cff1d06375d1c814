"""Stresses and stiffnesses of a solved prism, at unit size, unit force and G = 1."""

from dataclasses import replace

import numpy as np

from femsweep.engine.beam.prism import Prism
from femsweep.engine.solver.pcg import Linear
from femsweep.errors import SolveError
from femsweep.kernels.backend import Array, HostArray, download

DISTURBED = 0.01  # a slice whose stiffness differs this much from mid-span's
_MOST_LEAK = 1e-4  # of the shear force; the chord stiffness is then off by up to five times as much

_MOST_DRIFT = 5e-4  # of the chord's shear angle, between two roundings


def _too_slender(what: str, change: float) -> SolveError:
    return SolveError(
        f"round-off changes the {what} along the beam by {change:.1e}: it is too slender for double precision. "
        "Shorten it; away from its ends, a long beam gives what the section model does"
    )


def require_steady_chord(prism: Prism, inverse: Linear, u: Array, energy: HostArray) -> None:
    """The chord's shear angle is a small difference of two rotations. Round the matrices otherwise, and see it stay."""
    for zoom in (1.1, 0.7) if prism.slender and np.isfinite(prism.geometry.chord) else ():
        change = inverse((prism.forces(u) - replace(prism, zoom=zoom).forces(u)) * prism.mask)
        with np.errstate(divide="ignore"):
            drift = np.abs(energy[-1] / chord_stiffness(prism, download(change)[0])).max()
        if not drift <= _MOST_DRIFT:
            raise _too_slender("chord's shear angle", drift)


def slice_stresses(prism: Prism, strains: HostArray, areas: HostArray, u: Array) -> tuple[HostArray, HostArray]:
    """Every slice's GAs by the energy definition, and tau_x + i tau_y (elements, points) next to mid-span.

    Stresses are averaged along each slice. That mean carries the shear force exactly, while the value on a
    face has the error of a quadratic that stands for a cubic deflection.
    """
    xp, operator = prism.backend.xp, prism.operator
    modulus = prism.weights[:, 1:]
    stresses = np.concatenate([strains.real, strains.imag], axis=1) * modulus[..., None]
    both = prism.backend.upload(stresses) @ prism.stiffness[1]
    tau = both @ xp.take(operator.pair(u)[0], operator.connectivity.rows, axis=0)
    weights = prism.backend.upload(np.tile(areas / modulus, 2).reshape(1, -1))
    energy = download(weights @ (tau * tau).reshape(-1, prism.slices))[0] * prism.face.topology.copies
    carried = download(prism.backend.upload(areas.reshape(1, -1)) @ tau[:, areas.shape[1] :].reshape(-1, prism.slices))
    if not (leak := np.abs(carried * prism.face.topology.copies - 1).max()) <= _MOST_LEAK:
        raise _too_slender("shear force", leak)
    x, y = np.split(download(tau[:, :, -1]), 2, axis=1)
    return 1 / energy, x + 1j * y


def chord_stiffness(prism: Prism, u: HostArray) -> HostArray:
    """For every slice, 1 / (slope of the bottom edge + mean rotation of the chord); u is (rows, slices + 1)."""
    if np.isnan(prism.geometry.chord):
        return np.full(prism.slices, np.nan)
    (node,) = prism.nodes_at((prism.geometry.chord,))
    uy, uz = u[3 * node + 1], u[3 * node + 2]
    mean = (uz[1:] + uz[:-1]) / 2
    if prism.brick.bubbles:
        mean += 2 / 3 * u[prism.face_rows + 3 * np.searchsorted(prism.bubble_nodes, node) + 2, :-1]
    stiffness: HostArray = 1 / (np.diff(uy) / prism.dz + mean / prism.points[node].imag)
    return stiffness


def disturbed_length(prism: Prism, *profiles: HostArray) -> float:
    """From the end to the far face of the last slice that is disturbed by either definition."""
    disturbed = np.any([np.abs(profile / profile[-1] - 1) > DISTURBED for profile in profiles], axis=0)
    return float(np.flatnonzero(disturbed).max(initial=-1) + 1) * prism.dz
