"""A solved beam or shell as one whole finite-element model, in the user's units, ready to be written."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from femsweep.engine.beam.model import BeamField
from femsweep.engine.beam.prism import HELD_ENDS, MIRROR_SIGNS
from femsweep.engine.shell.cylinder import ShellField
from femsweep.engine.shell.uniform import mesh_counts
from femsweep.errors import InputError
from femsweep.kernels.backend import HostArray

_MOST_NODES = 20_000_000


@dataclass(frozen=True)
class WholeModel:
    """Nodes and unknowns count from zero.

    ``held`` lists (nodes, unknowns, value) and ``forces`` (nodes, (n, 3)). ``sets`` are the nodes whose results a
    deck prints. ``kind`` is the Abaqus element type, and only a shell has a ``thickness``.
    ``materials`` are E and nu, and ``material`` is each element's.
    """

    kind: str
    nodes: HostArray
    elements: HostArray
    displacements: HostArray
    materials: list[tuple[float, float]]
    held: list[tuple[HostArray, tuple[int, ...], float]]
    forces: list[tuple[HostArray, HostArray]]
    sets: Mapping[str, HostArray]
    thickness: float | None = None
    material: HostArray | int = 0


def _require_writable(nodes: float) -> None:
    if nodes > _MOST_NODES:
        raise InputError(
            f"The mesh has {nodes:,.0f} nodes, and a file may have {_MOST_NODES:,}. Give a larger mesh_size."
        )


def beam_model(field: BeamField) -> WholeModel:
    whole, case = field.whole, field.case
    _require_writable(whole.node_count)
    n, supports = len(whole.plane), whole.supports
    near, middle, far = (np.arange(n) + n * k for k in (0, whole.faces // 2, whole.faces - 1))
    held: list[tuple[HostArray, tuple[int, ...], float]]
    if case["ends"] in HELD_ENDS:
        held = [(near[supports], (0, 1, 2), 0.0), (far[supports], (0, 2), 0.0), (far[supports], (1,), whole.delta)]
        forces = []
    else:  # statically determinate, so they carry nothing
        held = [(middle[supports], (2,), 0.0), (middle[supports[:2]], (1,), 0.0), (middle[supports[:1]], (0,), 0.0)]
        forces = [(near, whole.forces), (far, whole.forces * MIRROR_SIGNS[2])]
    kind = "C3D20" if whole.prism.brick.bubbles else "C3D8I"
    sets = {"END0": near, "MID": middle, "END1": far}
    materials = list(zip(case["E"] * whole.prism.inputs.weights[0, :, 0], whole.prism.nu))
    own = np.resize(whole.prism.face.topology.material, len(whole.elements))
    return WholeModel(kind, whole.nodes, whole.elements, whole.displacements, materials, held, forces, sets, None, own)


def shell_surface(field: ShellField, s: HostArray, theta: HostArray) -> tuple[HostArray, HostArray]:
    """Positions and displacements (2 len(s) - 1, len(theta), 3), from z = 0 to L. The axis is z."""
    barrel, deflection, case = field.barrel, field.deflection, field.case
    own = deflection.at(theta) * case["P"] / (case["E"] * case["a2"])
    place = np.interp(s, deflection.s, np.arange(len(deflection.s)))
    below = np.minimum(place.astype(int), len(deflection.s) - 2)
    half = own[below] + (place - below)[:, None, None] * (own[below + 1] - own[below])
    radial, hoop, axial = np.concatenate([half[:0:-1] * [[1], [1], [-1]], half]).transpose(1, 0, 2)
    radius, z, _ = barrel.meridian(np.concatenate([-s[:0:-1], s]))
    ring, moved = case["a2"] * radius[:, None] * np.exp(1j * theta), (radial + 1j * hoop) * np.exp(1j * theta)
    along = np.broadcast_to(case["a2"] * z[:, None] + case["L"] / 2, ring.shape)
    return np.stack([ring.real, ring.imag, along], axis=2), np.stack([moved.real, moved.imag, axial], axis=2)


def shell_model(field: ShellField) -> WholeModel:
    """A converged result has no mesh of four-node elements, so it gets one that resolves the bending length."""
    barrel, case = field.barrel, field.case
    usual = max(min(math.sqrt(barrel.t) / 4, barrel.arc / 8), math.sqrt(4 * math.pi * barrel.arc / 1e6))
    along, ring = mesh_counts(barrel, case["mesh_size"] / case["a2"] if "mesh_size" in case else usual)
    _require_writable((2 * along + 1) * ring)
    theta = 2 * np.pi * np.arange(ring) / ring
    points, moved = shell_surface(field, np.linspace(0, barrel.arc, along + 1), theta)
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
