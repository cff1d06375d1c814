"""A shell of revolution with a circular meridian, at a2 = 1 and E = 1.

Loads and supports are symmetric about mid-length, so the model runs from there (s = 0) to one end. Each node has
five unknowns: displacements radial, round the ring and axial; and rotations along the meridian and round the ring.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from femsweep.engine.batch import first_faults
from femsweep.engine.columns import Columns, one_case, ratio
from femsweep.engine.limits import divisions
from femsweep.kernels.backend import HostArray

# The unknowns that each kind of end holds. A diaphragm also stops the transverse shear along it, which each element
# does in its own way. To hold the rotation instead would stop a sloping end from bending out of the diaphragm's plane.
ENDS = {"hinged": [0, 1, 2], "diaphragm": [0, 1], "clamped": [0, 1, 2, 3, 4], "free": []}
# Four-node elements resist that shear as a strip of the shell this many thicknesses wide would.
RIM_WIDTH = 1000.0
# The unknowns that go as sin(n theta) where the others go as cos(n theta).
SINE = np.array([False, True, False, False, True])
_SHEAR_FACTOR = 5 / 6


@dataclass(frozen=True)
class Barrel:
    """``k1`` is positive where the shell bulges. ``length`` is along the axis. The numbers of a batch are arrays."""

    k1: Any
    t: Any
    length: Any
    nu: Any
    ends: str
    loads: Any

    @property
    def arc(self) -> Any:
        """Half the length of the meridian."""
        sine = np.clip(np.abs(self.k1) * self.length / 2, 1e-9, 1.0)
        return self.length / 2 * np.arcsin(sine) / sine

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


def barrels_of(columns: Columns) -> Barrel:
    a2 = columns["a2"]
    k1, t, length = ratio(columns["k1"] * a2), ratio(columns["t"] / a2), ratio(columns["L"] / a2)
    return Barrel(k1, t, length, columns["nu"], columns["ends"], columns["loads"].astype(int))


def mesh_counts(barrel: Barrel, mesh_size: float) -> tuple[int, int]:
    """The elements along half the meridian, and round the ring: an even number, with a node at each load."""
    step = math.lcm(2, int(barrel.loads))
    return divisions(barrel.arc, mesh_size), step * max(divisions(2 * math.pi / step, mesh_size), math.ceil(8 / step))


def refusals(columns: Columns) -> dict[int, Exception]:
    """By row, the reasons why a shell cannot exist or cannot stand."""
    b, patch = barrels_of(columns), columns["patch"] / columns["a2"]
    room, slack = np.minimum(2 * b.arc, 2 * np.pi / b.loads), 1 + 1e-12
    faults = {
        "A meridian of radius {a1:g} cannot span L={L:g}; |a1| = 1/|k1| must be at least L/2.": (
            np.abs(b.k1) * b.length / 2 > slack
        ),
        "t={t:g} is no shell: it must be less than both radii of curvature.": (b.t >= 1) | (b.t * np.abs(b.k1) >= 1),
        "The shell is too slender for double precision: keep a2/t to 1e5, and L/a2 from 1e-3 to 1e4.": (
            (b.t * slack < 1e-5) | (b.length * slack < 1e-3) | (b.length > 1e4 * slack)
        ),
        "Free ends cannot balance a single load. Use loads=2 or more, or support the ends.": (
            (b.ends == "free") & (b.loads == 1)
        ),
        "The waist closes: with a2={a2:g} and k1={k1:g} the wall reaches the axis within L={L:g}. Reduce k1 or L.": (
            b.meridian(b.arc)[0] <= b.t / 2
        ),
        "patch={patch:g}, which defaults to t, must be at least t/1000, and less than the length and the distance "
        "between loads ({room:g}).": (
            ("mesh_size" not in columns) & ((patch * slack < 1e-3 * b.t) | (patch >= room * (1 - 1e-6)))
        ),
    }

    def word(text: str, row: int) -> str:
        case = one_case(columns, row)
        return text.format(**case | {"a1": 1 / (abs(case["k1"]) or 1), "room": room[row] * case["a2"]})

    return first_faults(faults, word)


@dataclass(frozen=True)
class Deflection:
    """A solved barrel under unit loads, as harmonics round the ring.

    ``amplitudes`` (nodes, 3, harmonics) are the three displacements at the places ``s`` on the meridian.
    ``ring`` is the count of elements round a uniform mesh, and otherwise zero.
    """

    s: HostArray
    harmonics: HostArray
    amplitudes: HostArray
    ring: int = 0

    def at(self, theta: HostArray) -> HostArray:
        """The radial, circumferential and axial displacements: (nodes, 3, len(theta))."""
        angles = np.outer(self.harmonics, theta)
        sine, cosine = self.amplitudes @ np.sin(angles), self.amplitudes @ np.cos(angles)
        displacements: HostArray = np.where(SINE[:3, None], sine, cosine)
        return displacements
