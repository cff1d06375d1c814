"""A solved barrel's views: its deformed shape, and the deflection round the ring and along it; and its whole mesh."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femsweep.engine.quantities import Case
from femsweep.engine.shell.barrel import Barrel, Deflection, mesh_counts
from femsweep.engine.views import Curves, Surface, View, WholeModel, quads_of, require_writable
from femsweep.kernels.backend import HostArray


@dataclass(frozen=True)
class ShellField:
    """The deflection is for a2 = E = P = 1."""

    barrel: Barrel
    deflection: Deflection
    case: Case

    def _surface(self, s: HostArray, theta: HostArray) -> tuple[HostArray, HostArray]:
        """Positions and displacements (2 len(s) - 1, len(theta), 3), from z = 0 to L. The axis is z."""
        barrel, deflection, case = self.barrel, self.deflection, self.case
        own = deflection.at(theta) * case["P"] / (case["E"] * case["a2"])
        place = np.interp(s, deflection.s, np.arange(len(deflection.s)))
        below = np.minimum(place.astype(int), len(deflection.s) - 2)
        half = own[below] + (place - below)[:, None, None] * (own[below + 1] - own[below])
        radial, hoop, axial = np.concatenate([half[:0:-1] * [[1], [1], [-1]], half]).transpose(1, 0, 2)
        radius, z, _ = barrel.meridian(np.concatenate([-s[:0:-1], s]))
        ring, moved = case["a2"] * radius[:, None] * np.exp(1j * theta), (radial + 1j * hoop) * np.exp(1j * theta)
        along = np.broadcast_to(case["a2"] * z[:, None] + case["L"] / 2, ring.shape)
        return np.stack([ring.real, ring.imag, along], axis=2), np.stack([moved.real, moved.imag, axial], axis=2)

    def views(self, values: Mapping[str, float]) -> list[View]:
        along = self.barrel.arc * np.linspace(0, 1, 25) ** 1.5
        quads, moved = map(quads_of, self._surface(along, np.linspace(0, 2 * np.pi, 97)))
        inward = -(quads * moved)[..., :2].sum(axis=2) / np.hypot(quads[..., 0], quads[..., 1])
        stretch = 0.25 * self.case["a2"] / np.abs(inward).max()  # w itself may be zero or outward
        ring, bent = self._surface(np.zeros(1), np.linspace(0, 2 * np.pi, (self.deflection.ring or 720) + 1))
        rings = {"deformed": ring + stretch * bent, "unloaded": ring}
        meridian, pushed = self._surface(self.deflection.s, np.zeros(1))
        return [
            Surface(quads, moved, inward.mean(axis=1), "inward deflection", stretch),
            Curves(
                f"ring at mid-length: {values['waves']:.0f} waves",
                ("x", "y"),
                {name: (points[0, :, 0], points[0, :, 1]) for name, points in rings.items()},
                to_scale=True,
            ),
            Curves("meridian through a load", ("z", "inward deflection"), {"": (meridian[:, 0, 2], -pushed[:, 0, 0])}),
        ]

    def whole_model(self) -> WholeModel:
        """A converged result has no mesh of four-node elements, so it gets one that resolves the bending length."""
        barrel, case = self.barrel, self.case
        usual = max(min(math.sqrt(barrel.t) / 4, barrel.arc / 8), math.sqrt(4 * math.pi * barrel.arc / 1e6))
        along, ring = mesh_counts(barrel, case["mesh_size"] / case["a2"] if "mesh_size" in case else usual)
        require_writable((2 * along + 1) * ring)
        theta = 2 * np.pi * np.arange(ring) / ring
        points, moved = self._surface(np.linspace(0, barrel.arc, along + 1), theta)
        number = np.arange((2 * along + 1) * ring).reshape(-1, ring)
        beside = np.roll(number, -1, axis=1)
        elements = np.stack([number[:-1], beside[:-1], beside[1:], number[1:]], axis=2).reshape(-1, 4)
        ends, loaded = number[[0, -1]].ravel(), slice(None, None, ring // barrel.loads)
        unknowns = {"hinged": (0, 1, 2), "clamped": (0, 1, 2, 3, 4, 5), "diaphragm": (0, 1), "free": ()}[barrel.ends]
        held: list[tuple[HostArray, tuple[int, ...], float]] = [(ends, unknowns, 0.0)]
        if barrel.ends in ("diaphragm", "free"):  # supports against rigid motion, where symmetry leaves none
            held.append((number[along], (2,), 0.0))
        if barrel.ends == "free":
            held.append((number[along, [0, ring // 2]], (1,), 0.0))
        inward = -case["P"] * np.column_stack([np.cos(theta), np.sin(theta), 0 * theta])[loaded]
        nodes, moved = points.reshape(-1, 3), moved.reshape(-1, 3)
        if barrel.ends == "free":  # a slide along x, held at the node that moves least that way
            still = number[along, np.abs(moved[number[along], 0]).argmin()]
            held.append((still[None], (0,), float(moved[still, 0])))
        forces, sets = [(number[along, loaded], inward)], {"LOADS": number[along, loaded]}
        return WholeModel("S4", nodes, elements, moved, [(case["E"], case["nu"])], held, forces, sets, case["t"])
