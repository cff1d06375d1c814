"""Saint-Venant shear and torsion by NumPy: the twin of flexure.h and section.cu. docs/theory.md has the equations.

Everything is for a unit force or a unit twist, E = G = 1 in a material of weight one, and x and y from the centroid.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.section.neutral_axis import on_neutral_axis
from femsweep.engine.section.peaks import PeakReader
from femsweep.engine.section.plastic import outline_values
from femsweep.engine.section.system import System, system_of
from femsweep.kernels.backend import HostArray
from femsweep.kernels.lanes.section import Detail, Inputs


@dataclass(frozen=True)
class Frame:
    """At the Gauss points, (batch, elements, points) each. Vectors are complex: z is the place, and ``xi`` and ``eta``
    are those coordinates' gradients. ``w`` is the area, and ``e`` and ``g`` weigh it by the material's E and G.

    A unit force along y, or along x, makes the bending stress grow along the beam at ``slopes[k]`` . z.
    """

    z: HostArray
    xi: HostArray
    eta: HostArray
    w: HostArray
    e: HostArray
    g: HostArray
    centroid: HostArray
    slopes: HostArray


def _dot(a: HostArray, b: HostArray) -> HostArray:
    product: HostArray = a.real * b.real + a.imag * b.imag
    return product


def _total(mesh: Mesh, f: HostArray) -> HostArray:
    """Over the whole section, (..., 1, 1), for an integrand that is even in every mirror."""
    total: HostArray = mesh.topology.copies * f.sum(axis=(-2, -1), keepdims=True)
    return total


def bending_slopes(ix: HostArray, iy: HostArray, ixy: HostArray) -> HostArray:
    slopes: HostArray = np.stack([-ixy + 1j * iy, ix - 1j * ixy]) / (ix * iy - ixy * ixy)
    return slopes


def _measure(mesh: Mesh, system: System, weights: HostArray) -> tuple[Frame, dict[str, HostArray]]:
    (mirror_x, mirror_y), (e, g) = (
        mesh.topology.mirrors,
        weights[:, mesh.topology.material].transpose(2, 0, 1)[..., None],
    )
    (x, x1, x2), (y, y1, y2) = system.at_points(mesh.points.real), system.at_points(mesh.points.imag)
    det = x1 * y2 - x2 * y1
    w = system.weights * np.abs(det)
    area = _total(mesh, e * w)
    xc, yc = (_total(mesh, e * w * c) / area * (not mirror) for mirror, c in ((mirror_x, x), (mirror_y, y)))
    x, y = x - xc, y - yc
    ix, iy, ixy = (_total(mesh, e * w * f) for f in (y * y, x * x, x * y * (not mirror_x and not mirror_y)))
    upright = det.min(axis=(1, 2)) * det.max(axis=(1, 2)) > 0
    values = {"A": area, "xc": xc, "yc": yc, "Ix": ix, "Iy": iy, "Ixy": ixy, "upright": 1.0 * upright}
    gradients = (y2 - 1j * x2) / det, (1j * x1 - y1) / det
    return Frame(x + 1j * y, *gradients, w, e, g, xc + 1j * yc, bending_slopes(ix, iy, ixy)), values


def _solve(
    f: Frame, system: System, poisson: HostArray, preconditioner: str
) -> tuple[HostArray, HostArray, dict[str, HostArray]]:
    """The warping phi (3, batch, nodes) and the stresses g (grad phi + d).

    Shear has the source slope . z, and d is its Poisson displacement; torsion has no source, and d = (-y, x).
    """
    d = np.concatenate([poisson[:, None, None] * np.conj(f.slopes) * f.z * f.z / 2, [1j * f.z]])
    source = np.concatenate([_dot(f.slopes, f.z), [0 * f.w]])

    def stiffness(grad_v: HostArray, grad_phi: HostArray) -> Any:
        return f.w * f.g * _dot(grad_v, grad_phi)

    def load(v: float, grad_v: HostArray) -> Any:
        return f.w * (f.e * v * source - f.g * _dot(grad_v, d))

    b = system.integrate({0: load(1, np.zeros(())), 1: load(0, f.xi), 2: load(0, f.eta)})
    metric = [stiffness(f.xi, f.xi), stiffness(f.xi, f.eta), stiffness(f.eta, f.eta)]
    solution = system.solve(metric, b, preconditioner)
    d1, d2 = system.at_points(solution.x, (1, 2))
    reached = {"iterations": solution.iterations.max(axis=(0, 2)), "residual": solution.residual.max(axis=(0, 2))}
    return solution.x, f.g * (d1 * f.xi + d2 * f.eta + d), reached


def _integrals(
    mesh: Mesh, f: Frame, phi: HostArray, omega: HostArray, tau: HostArray, poisson: HostArray
) -> dict[str, HostArray]:
    """From the warping ``phi`` of a force along y, that of torsion, and the stresses, all at the Gauss points."""
    (mirror_x, mirror_y), ew = mesh.topology.mirrors, f.e * f.w
    skew, area = not mirror_x and not mirror_y, _total(mesh, ew)
    # Energies come from the stresses: J as a polar moment less a correction would lose its digits in thin walls.
    energy, torque = _total(mesh, f.w / f.g * _dot(tau, tau)), _total(mesh, f.w * _dot(1j * f.z, tau[:2]))
    # Iw is that of the warping with no axial force and no bending moment, so it does not depend on nu.
    omega = omega - skew * _total(mesh, ew * omega) / area
    for mirror, arm, slope in ((mirror_x, f.z.imag, f.slopes[0]), (mirror_y, f.z.real, f.slopes[1])):
        omega = omega - (not mirror) * _total(mesh, ew * arm * omega) * _dot(slope, f.z)
    imposed = poisson[:, None, None] * (np.conj(f.slopes[0]) * f.z * f.z).imag / 2
    return {
        "J": energy[2],
        "Iw": _total(mesh, ew * omega * omega),
        "xs": (f.centroid.real + torque[0]) * (not mirror_x),
        "ys": (f.centroid.imag - torque[1]) * (not mirror_y),
        "GAs": 1 / energy[0],
        "GAs_x": 1 / energy[1],
        "GAs_cowper": 1 / _total(mesh, ew * (_dot(f.slopes[0], f.z) * phi + imposed / area)),
        "coupling": skew * _total(mesh, f.w / f.g * _dot(tau[0], tau[1])),
        "cubic_x": (not mirror_y) * _total(mesh, ew * f.z.imag * _dot(f.z, f.z)),
        "cubic_y": (not mirror_x) * _total(mesh, ew * f.z.real * _dot(f.z, f.z)),
    }


def _chord_stiffness(mesh: Mesh, f: Frame, phi: HostArray, inputs: Inputs) -> HostArray:
    """1 / gamma, with gamma = (phi at the top - phi at the bottom) / h + d_y at the bottom, and phi odd in y."""
    if not mesh.topology.mirrors[1]:
        return np.full(len(phi), np.nan)
    foot = phi[np.arange(len(phi)), np.abs(mesh.points - inputs.chord[:, None]).argmin(axis=1)]
    z = inputs.chord - f.centroid.ravel()
    stiffness: HostArray = 1 / (foot / z.imag - inputs.poisson * f.slopes[0].ravel().imag * (z * z).real / 2)
    return stiffness


def _shear_peaks(mesh: Mesh, reader: PeakReader, tau: HostArray, values: dict[str, HostArray]) -> dict[str, HostArray]:
    """Return the peak stress of each problem, and the largest share that trimming took off one of them.

    Torsion peaks on the outline, or where two materials meet. The shear along x is read only to see that it has
    settled, for which the outline or the mean is enough.
    """
    inside = True, False, mesh.topology.materials is not None
    fans = True, False, True
    peaks, untrimmed = np.array([reader.shear(*problem) for problem in zip(tau, inside, fans)]).swapaxes(0, 1)
    peaks[:2] = np.maximum(peaks[:2], [values["tau_mid"], 1 / values["A"]])
    return {
        "tau_max": peaks[0],
        "tau_across": peaks[1],
        "tau_twist": peaks[2],
        "trimmed": (untrimmed / peaks - 1).max(axis=0, initial=0),
    }


def _combined_peaks(
    reader: PeakReader, f: Frame, tau: HostArray, area: HostArray, torsion: HostArray, loads: HostArray
) -> dict[str, HostArray]:
    """Return the largest normal and von Mises stresses (batch, sets) under ``loads`` (batch, sets, 6)."""
    sigma, mises = np.zeros((2, *loads.shape[:2]))
    for k, (n, mx, my, v, vx, mt) in enumerate(loads.transpose(1, 2, 0)[..., None, None]):
        normal = f.e * (n / area[:, None, None] + _dot(f.z, mx * f.slopes[0] - my * f.slopes[1]))
        shear = v * tau[0] + vx * tau[1] + mt / torsion[:, None, None] * tau[2]
        sigma[:, k], mises[:, k] = reader.combined(normal, shear)
    return {"sigma": sigma, "mises": mises}


def solve_mesh(mesh: Mesh, inputs: Inputs, detail: Detail, preconditioner: str = "auto") -> dict[str, HostArray]:
    """What ``solve_sections`` gives, for a batch with one topology and any basis."""
    system = system_of(mesh.topology)
    f, values = _measure(mesh, system, inputs.weights)
    warping, tau, reached = _solve(f, system, inputs.poisson, preconditioner)
    phi, omega = system.at_points(warping[::2], (0,))[0]
    values |= reached | _integrals(mesh, f, phi, omega, tau, inputs.poisson)
    values = {name: column.ravel() for name, column in values.items()}
    values |= on_neutral_axis(mesh.topology, f.z, tau[0], f.slopes[0].ravel())
    values["GAs_chord"] = _chord_stiffness(mesh, f, warping[0], inputs)
    reader = PeakReader(mesh.topology, f.z)
    values |= _shear_peaks(mesh, reader, tau, values)
    if detail != Detail.BRIEF:
        values |= outline_values(mesh.topology, f.z, f.e[..., 0], values["A"])
    values |= _combined_peaks(reader, f, tau, values["A"], values["J"], inputs.loads)
    return values | ({"tau": tau[0]} if detail == Detail.FIELDS else {})
