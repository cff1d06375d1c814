"""All the outputs of a batch of meshes, at unit size, unit force and G = 1."""

from collections.abc import Sequence

import numpy as np

from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.section.saint_venant import Flexure
from femsweep.engine.section.stresses import read_stresses
from femsweep.kernels.backend import HostArray


def evaluate(mesh: Mesh, flexure: Flexure, geometries: Sequence[Geometry], nu: HostArray) -> dict[str, HostArray]:
    values = flexure.integrals | read_stresses(mesh, flexure.tau, flexure.centroid, flexure.slope)
    values["GAs_chord"] = _chord_stiffness(mesh, flexure, geometries, nu)
    values["dofs"] = np.full(len(nu), float(mesh.topology.whole_nodes))
    notch = np.array([np.nan if g.notch is None else g.notch for g in geometries], dtype=complex)
    values["singular"] = np.isfinite(notch).astype(float)
    # A neutral axis through a sharp inner corner has no largest stress.
    unbounded = np.abs(((notch - flexure.centroid) * np.conj(flexure.slope)).real) < 1e-9 * abs(flexure.slope)
    for name in ("tau_mid", "tau_outer", "tau_inner"):
        values[name] = np.where(unbounded, np.nan, values[name])
    return values


def _chord_stiffness(mesh: Mesh, flexure: Flexure, geometries: Sequence[Geometry], nu: HostArray) -> HostArray:
    """1 / gamma, with gamma = (phi at the top - phi at the bottom) / h + d_y at the bottom, and phi odd in y."""
    if not mesh.topology.mirrors[1]:
        return np.full(len(nu), np.nan)
    bottom = np.array([g.chord for g in geometries])
    phi = flexure.phi[np.arange(len(nu)), np.abs(mesh.points - bottom[:, None]).argmin(axis=1)]
    z = bottom - flexure.centroid
    poisson = nu / (2 + 2 * nu) * flexure.slope.imag * (z * z).real / 2
    stiffness: HostArray = 1 / (phi / z.imag + poisson)
    return stiffness


def difference(coarse: dict[str, HostArray], fine: dict[str, HostArray], tol: HostArray) -> HostArray:
    """The largest relative change of an output. It bounds the finer error if refining at least halves it."""

    def change(name: str, floor: HostArray | float = 0.0) -> HostArray:
        relative: HostArray = np.abs(fine[name] - coarse[name]) / np.maximum(np.abs(fine[name]), floor)
        return relative

    polar = fine["Ix"] + fine["Iy"]
    gyration = np.sqrt(np.minimum(fine["Ix"], fine["Iy"]) / fine["A"])
    # The error of a stress at a point falls as the root of an integral's, so it cannot follow a tight tol.
    stress = np.minimum(1, np.sqrt(tol / 1e-4))
    changes = [change(name) for name in ("GAs", "GAs_x", "GAs_cowper", "J")]
    changes += [
        change("Iw", 1e-10 * polar**2 / fine["A"]),  # zero for a circle
        np.hypot(fine["xs"] - coarse["xs"], fine["ys"] - coarse["ys"]) / gyration,
        change("GAs_chord") * stress,
        change("tau_mid") * stress,
        change("tau_outer", fine["tau_mid"]) * stress / 5,
        change("tau_inner", fine["tau_mid"]) * stress / 5,
        change("tau_max") * (1 - fine["singular"]) * np.minimum(0.1, tol / 2e-3),
    ]
    largest: HostArray = np.fmax.reduce(changes)
    return largest
