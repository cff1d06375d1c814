"""A shell of revolution with a circular meridian, at a2 = 1 and E = 1.

Loads and supports are symmetric about mid-length, so the model runs from there (s = 0) to one end. Each node has
five unknowns: displacements radial, round the ring and axial; and rotations along the meridian and round the ring.
"""

import math
from dataclasses import dataclass

import numpy as np

from femsweep.engine.quantities import Case
from femsweep.errors import GeometryError
from femsweep.kernels.backend import HostArray

# The unknowns that each kind of end holds.
ENDS = {"hinged": [0, 1, 2], "diaphragm": [0, 1, 4], "clamped": [0, 1, 2, 3, 4], "free": []}
# The unknowns that go as sin(n theta) where the others go as cos(n theta).
SINE = np.array([False, True, False, False, True])
_SHEAR_FACTOR = 5 / 6


@dataclass(frozen=True)
class Barrel:
    """``k1`` is positive where the shell bulges. ``length`` is along the axis."""

    k1: float
    t: float
    length: float
    nu: float
    ends: str
    loads: int

    @property
    def arc(self) -> float:
        """Half the length of the meridian."""
        sine = min(1.0, abs(self.k1) * self.length / 2)
        return self.length / 2 * (math.asin(sine) / sine if sine > 1e-8 else 1)

    def meridian(self, s: HostArray) -> tuple[HostArray, HostArray, HostArray]:
        """The radius, the axial position and the tilt of the normal. Nothing is divided by k1."""
        tilt = self.k1 * s
        return 1 - tilt * s / 2 * np.sinc(tilt / (2 * np.pi)) ** 2, s * np.sinc(tilt / np.pi), tilt

    def material_root(self) -> HostArray:
        """R with R'R the stiffness of the three membrane, three bending and two shear strains."""
        nu, t, root = self.nu, self.t, np.zeros((8, 8))
        plane = np.linalg.cholesky(np.array([[1, nu, 0], [nu, 1, 0], [0, 0, (1 - nu) / 2]]) / (1 - nu**2)).T
        root[:3, :3], root[3:6, 3:6] = plane * math.sqrt(t), plane * math.sqrt(t**3 / 12)
        root[6:, 6:] = np.eye(2) * math.sqrt(_SHEAR_FACTOR * t / (2 + 2 * nu))
        return root

    def held(self, nodes: int) -> HostArray:
        """(5 nodes,): what symmetry holds at the first node, and the support at the last."""
        held = np.zeros((nodes, 5), dtype=bool)
        held[0, [2, 3]] = held[-1, ENDS[self.ends]] = True
        return held.ravel()


def barrel_of(case: Case) -> Barrel:
    """Raises GeometryError, with the reason, for a shell that cannot exist or cannot stand."""
    a2, k1, t, length = case["a2"], case["k1"], case["t"], case["L"]
    if abs(k1) * length / 2 > 1 + 1e-12:
        raise GeometryError(
            f"A meridian of radius {1 / abs(k1):g} cannot span L={length:g}; |a1| = 1/|k1| must be at least L/2."
        )
    if t >= a2 or t * abs(k1) >= 1:
        raise GeometryError(f"t={t:g} is no shell: it must be less than both radii of curvature.")
    if not (t >= 1e-5 * a2 and 1e-3 <= length / a2 <= 1e4):
        raise GeometryError(
            "The shell is too slender for double precision: keep a2/t to 1e5, and L/a2 from 1e-3 to 1e4."
        )
    if case["ends"] == "free" and case["loads"] == 1:
        raise GeometryError("Free ends cannot balance a single load. Use loads=2 or more, or support the ends.")
    barrel = Barrel(k1 * a2, t / a2, length / a2, case["nu"], case["ends"], int(case["loads"]))
    if barrel.meridian(np.array(barrel.arc))[0] <= barrel.t / 2:
        raise GeometryError(
            f"The waist closes: with a2={a2:g} and k1={k1:g} the wall reaches the axis within L={length:g}. "
            "Reduce k1 or L."
        )
    return barrel


@dataclass(frozen=True)
class Deflection:
    """A solved barrel under unit loads, as harmonics round the ring.

    ``amplitudes`` (nodes, 3, harmonics) are the three displacements at the places ``s`` on the meridian.
    ``w`` is inward, at a load. ``ring`` is the count of elements round a uniform mesh, and otherwise zero.
    """

    w: float
    error: float
    s: HostArray
    harmonics: HostArray
    amplitudes: HostArray
    dofs: int
    iterations: int
    residual: float
    ring: int = 0

    def at(self, theta: HostArray) -> HostArray:
        """The radial, circumferential and axial displacements: (nodes, 3, len(theta))."""
        angles = np.outer(self.harmonics, theta)
        sine, cosine = self.amplitudes @ np.sin(angles), self.amplitudes @ np.cos(angles)
        displacements: HostArray = np.where(SINE[:3, None], sine, cosine)
        return displacements
