"""Choose the mesh of a beam, and estimate the memory that it needs."""

import math

import numpy as np

from femsweep.engine.beam.bricks import Brick
from femsweep.engine.beam.multigrid import LARGEST_DIRECT_FACE
from femsweep.engine.limits import Size, divisions
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.patches import Patch, counts, divided, patch_mesh, uniform_extent
from femsweep.engine.section.evaluate import evaluate
from femsweep.engine.section.refine import Sections, refine
from femsweep.engine.section.saint_venant import solve_flexure
from femsweep.engine.section.system import System
from femsweep.errors import SolveError
from femsweep.kernels.backend import CPU

# How closely the face mesh, solved as a section, must give the converged section's values.
_WITHIN = {"GAs": 1.2e-3, "GAs_chord": 1.2e-3, "J": 4e-3, "tau_mid": 4e-3, "tau_outer": 6e-3, "tau_inner": 6e-3}
_MOST_FACE_NODES = 12_000


def default_face(geometry: Geometry, mirrors: tuple[bool, bool], brick: Brick, nu: float) -> list[Patch]:
    """The section's graded mesh, divided until the brick's own face element is accurate on it."""
    poisson = np.array([nu])
    exact = refine(Sections([geometry], mirrors, poisson, np.array([3e-4])), CPU).values
    strip = geometry.region.graded(1)
    for attempt in range(14):
        fineness = 1.35**attempt * (1 if brick.bubbles else 2)
        along, across = counts(geometry, strip, 1 / (12 * fineness))
        least = math.ceil(fineness / 2)
        turns = np.maximum(np.abs(strip.outer_turns), np.abs(strip.inner_turns))
        along = [max(n, least, divisions(turn, 0.4 / fineness**0.5)) for n, turn in zip(along, turns)]
        patches = [divided(strip, along, [max(n, least) for n in across])]
        mesh = patch_mesh(geometry, patches, brick.face, mirrors)
        if mesh.topology.nodes > _MOST_FACE_NODES:
            break
        found = evaluate(mesh, solve_flexure(mesh, poisson, System(mesh.topology, CPU)), [geometry], poisson)
        scales = {name: exact["tau_mid" if name.startswith("tau") else name] for name in _WITHIN}
        if not any(abs(found[name] - exact[name]) > limit * scales[name] for name, limit in _WITHIN.items()):
            return patches
    raise SolveError("no default mesh is both small and accurate for this section and element; give mesh_size")


def default_slices(length: float) -> int:
    """For half the span. Slices cost little, and a clamped end stiffens the beam by about 0.3 dz / L."""
    return int(2 ** min(10, max(7, math.ceil(math.log2(4 * length) - 1e-9))))


def uniform_size(geometry: Geometry, copies: int, brick: Brick, length: float, mesh_size: float) -> Size:
    """Counted, not built. The bytes for each unknown are measured peaks of the multigrid solve."""
    elements, across = uniform_extent(geometry, mesh_size)
    corners = elements + elements / across + across + 1
    face = 3 * (2 * corners + elements - 1 if brick.bubbles else corners)
    slices = float(divisions(length / 2, mesh_size))
    unknowns = (face + 3 * corners * bool(brick.bubbles)) * slices + face
    dense = 8 * min(face, LARGEST_DIRECT_FACE) ** 2 * (10 + 2 * math.log2(slices + 1))
    bands = 8 * face * 150 * across + 250_000 * elements
    return Size(2 * copies * unknowns, 330 * unknowns + dense + bands)
