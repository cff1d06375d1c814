"""One beam, from its mesh to its results."""

import math
from functools import partial
from typing import Any

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.beam import loads, results
from femsweep.engine.beam.bricks import BRICKS
from femsweep.engine.beam.doubling import Doubling
from femsweep.engine.beam.drawn import drawn_face
from femsweep.engine.beam.field import BeamField
from femsweep.engine.beam.meshing import Face, default_face, default_slices, require_length, uniform_size
from femsweep.engine.beam.multigrid import multigrid
from femsweep.engine.beam.prism import HELD_ENDS, Prism
from femsweep.engine.beam.whole import WholeBeam, whole_face
from femsweep.engine.limits import Size, divisions, require_fit
from femsweep.engine.mesh.patches import uniform_extent, uniform_patches
from femsweep.engine.model import Solved
from femsweep.engine.quantities import Case
from femsweep.engine.section.field import SectionField
from femsweep.engine.section.neutral_axis import on_neutral_axis
from femsweep.engine.section.peaks import PeakReader
from femsweep.engine.section.refine import one_material
from femsweep.engine.shapes import Drawn, Shape, Shapes
from femsweep.engine.solver.pcg import Linear, pcg
from femsweep.engine.solver.reference import REFERENCES, most_iterations, reference_preconditioner
from femsweep.errors import InputError
from femsweep.kernels.backend import Backend, HostArray, download

_SHORT = 5  # a beam under this many widths of its face's elements is short
_SHORT_BEAM = (
    "The beam is so short that its ends disturb mid-span on a finer scale than the default mesh has: von_mises may be "
    "20% off, and the stiffnesses 1% or more. Give a mesh_size of L/8 or less."
)


def estimate(shape: Shape, case: Case, mesh_size: float) -> Size:
    geometry, size = shape.geometry(case)
    extent = uniform_extent(geometry, mesh_size / size)
    return uniform_size(*extent, 2 ** sum(shape.mirrors), BRICKS[case["element"]], case["L"] / size, mesh_size / size)


def _meshed_face(shape: Shape, case: Case, backend: Backend) -> Face:
    (geometry, size), nu = shape.geometry(case), np.array([case["nu"]])
    require_length(case["L"], size)
    if mesh_size := case.get("mesh_size"):
        require_fit(partial(estimate, shape, case), mesh_size, backend)
        patches, caution = uniform_patches(geometry, mesh_size / size), None
    else:
        patches, caution = default_face(geometry, shape.mirrors, BRICKS[case["element"]], case["nu"])
    centre = complex(geometry.width, geometry.height) / 2 * size
    return Face(geometry, patches, one_material(nu, geometry.chord), nu, centre, size, caution)


def build_prism(shape: Shape | Drawn, case: Case, backend: Backend) -> tuple[Prism, Face]:
    """The mesh at unit size, and the face that it is made of."""
    face = drawn_face(shape, case, backend) if isinstance(shape, Drawn) else _meshed_face(shape, case, backend)
    length, brick = case["L"] / face.size, BRICKS[case["element"]]
    slices = divisions(case["L"] / 2, case["mesh_size"]) if "mesh_size" in case else default_slices(length)
    along = length, slices, case["ends"]
    return Prism(face.geometry, shape.mirrors, face.patches, brick, *along, face.inputs, face.nu, backend), face


def _preconditioner(kind: str, prism: Prism) -> Linear:
    if kind in REFERENCES:
        return reference_preconditioner(kind, prism.operator, prism.free)
    return Doubling(prism) if kind == "doubling" else multigrid(prism, always=kind == "multigrid")


def _caution(prism: Prism, face: Face, case: Case) -> str | None:
    """Return why the results on a default mesh need care, or None."""
    if "mesh_size" in case or prism.ends == "traction" or prism.length >= _SHORT * prism.widest_element:
        return face.caution
    return " ".join(filter(None, (face.caution, _SHORT_BEAM)))


def solve_one(shapes: Shapes, name: str, case: Case, backend: Backend) -> Solved:
    held = case["ends"] in HELD_ENDS
    if "delta" in case and not held:
        raise InputError(f"delta moves a held end, and ends={case['ends']} has none. Give V, or ends=clamped.")
    prism, built = build_prism(shapes.find(name, case), case, backend)
    size = built.size
    face, n = whole_face(prism), prism.face_rows
    strains, areas = prism.brick.shear_strains(prism.xyz)
    if held:
        start = backend.upload(loads.sway(prism))
        b = -prism.forces(start) * prism.mask
    else:
        forces, start = loads.end_forces(prism, areas), 0.0
        b = backend.xp.zeros(prism.free.shape)
        b[0, :n, 0] = backend.upload(forces.ravel() * prism.free[0, :n, 0])
    kind = case.get("preconditioner", "auto")
    inverse = _preconditioner(kind, prism)
    solution = pcg(
        lambda v: prism.forces(v) * prism.mask, inverse, b, tolerance=1e-8, most_iterations=most_iterations(kind)
    )
    u = solution.x + start
    if held:
        forces = download(prism.forces(u[:, :, :2])[0, :n, 0]).reshape(-1, 3)
    forces = face.total(forces)
    shear = float(-forces[:, 1].sum())
    u /= shear

    modulus = q.shear_modulus(case)
    force = case["delta"] * shear * modulus * size if "delta" in case else case["V"]
    movement = force / (modulus * size)
    host = download(u)[0]
    whole = WholeBeam(
        prism, face, built.centre, size, host * movement, forces * force / shear, movement / shear if held else math.nan
    )
    energy, tau = results.slice_stresses(prism, strains, areas, u)
    results.require_steady_chord(prism, inverse, u, energy)
    chord = results.chord_stiffness(prism, host)
    centroid, places, slope = _bending_axes(prism, areas)
    stress = tau[None] * force / size**2  # at mid-span, as a batch of one
    stresses = on_neutral_axis(prism.face.topology, places, stress, slope)
    peak = PeakReader(prism.face.topology, places).shear(stress)[0]
    torque = (np.conj(face.points - 1j * centroid.imag) * (forces[:, 0] + 1j * forces[:, 1])).imag.sum()
    values = {
        "V": force,
        "delta": whole.delta,
        "GAs": energy[-1] * modulus * size**2,
        "GAs_chord": chord[-1] * modulus * size**2,
        **{name: stresses[name][0] for name in ("tau_mid", "tau_outer", "tau_inner")},
        "von_mises": math.sqrt(3) * max(peak[0], stresses["tau_mid"][0]),  # mid-span has only shear
        "singular": float(np.isfinite(prism.geometry.notch)),
        "xs": built.centre.real - torque / shear * size,
        "disturbed_length": results.disturbed_length(prism, energy, chord) * size,
        "dofs": 3 * whole.node_count,
        "iterations": solution.iterations.item(),
        "residual": solution.residual.item(),
    }
    profile = {"z": (np.arange(2 * prism.slices) + 0.5) * prism.dz * size}
    for output, half in (("GAs", energy), ("GAs_chord", chord)):
        profile[output] = np.r_[half, half[::-1]] * modulus * size**2
    mid_span = SectionField(prism.face, stress, built.centre, size)
    tables = {"reactions": _reactions(whole), "profile": {key: column.tolist() for key, column in profile.items()}}
    return Solved(values, BeamField(whole, mid_span, profile, case), tables, _caution(prism, built, case))


def _bending_axes(prism: Prism, areas: HostArray) -> tuple[complex, HostArray, HostArray]:
    """The centroid; and as a batch of one, the Gauss points from it and the normal of the neutral axis."""
    basis, areas = prism.brick.face, areas * prism.weights[:, :1]
    z = prism.points[prism.face.topology.elements] @ basis.values(basis.quadrature[0]).T
    mean = np.average(z, weights=areas)
    centroid = complex(0 if prism.mirrors[0] else mean.real, 0 if prism.mirrors[1] else mean.imag)
    x, y = (z - centroid).real, (z - centroid).imag
    product = 0 if any(prism.mirrors) else (areas * x * y).sum()
    return centroid, (z - centroid)[None], np.array([complex(-product, (areas * x * x).sum())])


def _reactions(whole: WholeBeam) -> list[dict[str, Any]]:
    """The forces on the end z = 0, node by node: of its supports, or of its loads."""
    nodes = whole.supports if whole.prism.ends in HELD_ENDS else np.flatnonzero(whole.forces.any(axis=1))
    table = np.column_stack([whole.plane[nodes].real, whole.plane[nodes].imag, whole.forces[nodes]])
    return [dict(zip(("x", "y", "Fx", "Fy", "Fz"), row)) for row in table.tolist()]
