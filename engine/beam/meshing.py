"""Choose the mesh of a beam, and estimate the memory that it needs."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from femsweep.engine.beam.bricks import Brick
from femsweep.engine.beam.multigrid import LARGEST_DIRECT_FACE
from femsweep.engine.columns import select
from femsweep.engine.limits import Size, divisions
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.patches import Divided, Patch, counts, divided, matched, patch_mesh
from femsweep.engine.mesh.solids import Ring
from femsweep.engine.mesh.strip import Strip
from femsweep.engine.section.refine import Sections, built_in, refine
from femsweep.engine.section.saint_venant import solve_mesh
from femsweep.engine.solver.outcomes import unconverged
from femsweep.errors import GeometryError, SolveError
from femsweep.kernels.backend import HostArray, host
from femsweep.kernels.lanes.section import Detail, Inputs

# How closely the face mesh, solved as a section, must give the converged section's values.
_STIFFNESS_LIMITS = {"GAs": 1.2e-3, "GAs_chord": 1.2e-3, "J": 4e-3}
_STRESS_LIMITS = {"tau_mid": 3.5e-3, "tau_outer": 6e-3, "tau_inner": 6e-3, "tau_max": 4e-3}
_REFERENCE_STRESS_ERROR = 3e-3  # to which the section is refined, or no face might ever match it
_STRESS_DOUBT = 1e-2  # the section's own stress_error, past which the user is told
_MOST_FACE_NODES = 12_000
_MOST_NODES_TO_POLISH = 4000  # once the stresses are within _STRESS_DOUBT, a face that takes minutes is not worth it


class Face(NamedTuple):
    """A point z of the patches lies at ``centre + size z``. ``inputs`` are the section's; ``nu`` is each material's.

    The ``caution`` says why stresses on this face need care, if they do.
    """

    geometry: Geometry
    patches: list[Patch]
    inputs: Inputs
    nu: HostArray
    centre: complex
    size: float
    caution: str | None = None


def require_length(length: float, size: float) -> None:
    if not 1e-2 <= length / size <= 1e3:
        raise GeometryError(f"L={length:g} must be from 0.01 to 1000 times the section's size, {size:g}.")


def _divide(geometry: Geometry, strip: Strip, fineness: float) -> Divided:
    """Within a length, within an angle on arcs, and with the smallest elements divided too."""
    along, across = counts(geometry, strip, 1 / (12 * fineness))
    least, turns = math.ceil(fineness / 2), np.maximum(np.abs(strip.outer_turns), np.abs(strip.inner_turns))
    along = [max(n, least, divisions(turn, 0.4 / fineness**0.5)) for n, turn in zip(along, turns)]
    return strip, along, [max(n, least) for n in across]


def _toward_tip(ring: Patch, core: Patch) -> list[Patch]:
    """Crowd a wide ellipse's elements toward its tip, where the outline turns sharply and the stress is read."""
    along = np.where(ring.along > 1, 2 - (2 - ring.along) ** 2, ring.along)
    return [replace(ring, along=along), replace(core, across=core.across**2)]


def _differences(found: dict[str, HostArray], exact: dict[str, HostArray], names: Iterable[str]) -> dict[str, float]:
    """Return how far each named value of one section is from the exact one, relative to its scale.

    A value that the section does not have is left out. One that only the mesh lacks is infinitely far off.
    """
    scales = {name: np.abs(exact[name]) for name in names}
    scales |= {name: exact["tau_mid"] for name in ("tau_outer", "tau_inner") if name in scales}
    if "GAs_chord" in scales:
        # Under a negative nu the chord's shear angle passes through zero, and its stiffness through infinity.
        scales["GAs_chord"] = scales["GAs_chord"] * np.maximum(1, scales["GAs_chord"] / exact["A"] / 2)
    if exact["singular"].item():
        scales.pop("tau_max", None)
    shares = {name: np.abs(found[name] - exact[name]) / scales[name] for name in scales if np.isfinite(exact[name])}
    return {name: float(np.nan_to_num(share.item(), nan=np.inf)) for name, share in shares.items()}


def first_accurate(
    trials: Iterable[list[Patch]], geometry: Geometry, mirrors: tuple[bool, bool], brick: Brick, section: Sections
) -> tuple[list[Patch], str | None]:
    """Return the first mesh on which the brick's own face element gives the converged section's values.

    If the meshes that are small enough give only its stiffnesses, return the best of them with a caution.
    """
    exact = refine(replace(section, most_stress_error=_REFERENCE_STRESS_ERROR), host()).values
    for error in unconverged(exact, section.tol).values():
        raise SolveError(f"the section that checks the default mesh was not solved ({error}); give mesh_size")
    slack = 1 if section.kinked is None else 2  # collapsed bricks are stiffer, and an outline has no symmetry to use
    best, least = None, np.inf
    for patches in trials:
        mesh = patch_mesh(geometry, patches, brick.face, mirrors)
        is_close = least <= _STRESS_DOUBT
        if mesh.topology.nodes > _MOST_FACE_NODES or (is_close and mesh.topology.nodes > _MOST_NODES_TO_POLISH):
            break
        found = solve_mesh(mesh, section.inputs, Detail.BRIEF)
        stiffnesses, stresses = (_differences(found, exact, limits) for limits in (_STIFFNESS_LIMITS, _STRESS_LIMITS))
        if any(share > slack * _STIFFNESS_LIMITS[name] for name, share in stiffnesses.items()):
            continue
        if all(share <= _STRESS_LIMITS[name] for name, share in stresses.items()):
            best, least = patches, 0.0
            break
        if max(stresses.values()) < least:
            best, least = patches, max(stresses.values())
    if best is None:
        raise SolveError("no default mesh is both small and accurate for this section and element; give mesh_size")
    doubt = np.fmax(least, exact["stress_error"].item())
    if not least and doubt <= _STRESS_DOUBT:
        return best, None
    return best, (
        f"The stresses may be {doubt:.1%} off, since no default mesh that is small enough resolves them. "
        "The stiffnesses are sound. The section model gives the stresses far from the ends."
    )


def default_face(
    geometry: Geometry, mirrors: tuple[bool, bool], brick: Brick, nu: float
) -> tuple[list[Patch], str | None]:
    """Return the section's graded mesh, divided until it is accurate, and a caution if it cannot be."""
    batch = select(geometry, None)
    # A disc is graded in polar elements, whose slivers at the centre need a high order; it has blocks without them.
    disc = isinstance(geometry.region, Ring) and not geometry.region.inner
    strips = geometry.region.blocks() if disc else [batch.region.graded(1).only_strip()]

    def trial(attempt: int) -> list[Patch]:
        fineness = 1.35**attempt * (1 if brick.bubbles else 2)
        patches = [divided(*block) for block in matched([_divide(geometry, strip, fineness) for strip in strips])]
        return _toward_tip(*patches) if disc and geometry.width > 2 * geometry.height else patches

    section = built_in(batch, mirrors, np.array([nu]), np.array([3e-4]), host())
    return first_accurate(map(trial, range(14)), geometry, mirrors, brick, section)


def default_slices(length: float) -> int:
    """For half the span. Slices cost little, and a clamped end stiffens the beam by about 0.3 dz / L."""
    return int(2 ** min(10, max(7, math.ceil(math.log2(4 * length) - 1e-9))))


def uniform_size(elements: float, across: float, copies: int, brick: Brick, length: float, mesh_size: float) -> Size:
    """Counted, not built. The bytes for each unknown are measured peaks of the multigrid solve."""
    corners = elements + elements / across + across + 1
    face = 3 * (2 * corners + elements - 1 if brick.bubbles else corners)
    slices = float(divisions(length / 2, mesh_size))
    unknowns = (face + 3 * corners * bool(brick.bubbles)) * slices + face
    dense = 8 * min(face, LARGEST_DIRECT_FACE) ** 2 * (10 + 2 * math.log2(slices + 1))
    bands = 8 * face * 150 * across + 250_000 * elements
    return Size(2 * copies * unknowns, 330 * unknowns + dense + bands)
