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
from femsweep.errors import GeometryError, SolveError
from femsweep.kernels.backend import HostArray, host
from femsweep.kernels.lanes.section import Detail, Inputs

# How closely the face mesh, solved as a section, must give the converged section's values.
_WITHIN = {"GAs": 1.2e-3, "GAs_chord": 1.2e-3, "J": 4e-3, "tau_mid": 4e-3, "tau_outer": 6e-3, "tau_inner": 6e-3}
_MOST_FACE_NODES = 12_000


class Face(NamedTuple):
    """A point z of the patches lies at ``centre + size z``. ``inputs`` are the section's; ``nu`` is each material's."""

    geometry: Geometry
    patches: list[Patch]
    inputs: Inputs
    nu: HostArray
    centre: complex
    size: float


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


def first_accurate(
    trials: Iterable[list[Patch]], geometry: Geometry, mirrors: tuple[bool, bool], brick: Brick, section: Sections
) -> list[Patch]:
    """The first mesh on which the brick's own face element gives the converged section's values."""
    exact = refine(section, host()).values
    scales = {name: np.abs(exact["tau_mid" if name.startswith("tau") else name]) for name in _WITHIN}
    # Under a negative nu the chord's shear angle passes through zero, and its stiffness through infinity.
    scales["GAs_chord"] *= np.maximum(1, scales["GAs_chord"] / exact["A"] / 2)
    # The stresses of a drawn shape need not converge, since its corners may lie anywhere.
    limits = _WITHIN if section.kinked is None else {name: 2 * _WITHIN[name] for name in ("GAs", "J")}
    for patches in trials:
        mesh = patch_mesh(geometry, patches, brick.face, mirrors)
        if mesh.topology.nodes > _MOST_FACE_NODES:
            break
        found = solve_mesh(mesh, section.inputs, Detail.BRIEF)
        if not any(abs(found[name] - exact[name]) > limit * scales[name] for name, limit in limits.items()):
            return patches
    raise SolveError("no default mesh is both small and accurate for this section and element; give mesh_size")


def default_face(geometry: Geometry, mirrors: tuple[bool, bool], brick: Brick, nu: float) -> list[Patch]:
    """The section's graded mesh, divided until it is accurate."""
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
