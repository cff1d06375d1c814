"""Refine a batch of sections, each until its outputs stop changing, in groups of like meshes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from femsweep.engine.limits import Size, require_fit
from femsweep.engine.mesh.basis import lagrange
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.patches import patch_mesh, uniform_extent, uniform_patches
from femsweep.engine.mesh.plane import Mesh, axis_nodes, grid_points, grid_topology
from femsweep.engine.mesh.strip import Strip
from femsweep.engine.section.evaluate import difference, evaluate
from femsweep.engine.section.saint_venant import solve_flexure
from femsweep.engine.section.system import System, cached_system
from femsweep.kernels.backend import Backend, HostArray

# The polynomial order of each level of grading. Cubics are exact in a long wall, so they come first.
ORDERS = range(3, 11)
# Below this, two meshes agree by round-off and not by convergence.
_LEAST_ERROR = 1e-10


@dataclass(frozen=True)
class Sections:
    """Sections of one shape, each with its Poisson's ratio and tolerance."""

    geometries: Sequence[Geometry]
    mirrors: tuple[bool, bool]
    nu: HostArray
    tol: HostArray
    preconditioner: str = "auto"


@dataclass(frozen=True)
class Refined:
    """``values`` at unit size, and the last mesh and stresses that were solved for."""

    values: dict[str, HostArray]
    mesh: Mesh
    tau: HostArray


def refine(sections: Sections, backend: Backend) -> Refined:
    """A section that has not reached its tolerance at the last level keeps its larger ``error``."""
    count = len(sections.nu)
    values: dict[str, HostArray] = defaultdict(lambda: np.full(count, np.nan))
    pending = np.arange(count)
    for level, order in enumerate(ORDERS):
        strips = {k: sections.geometries[k].region.graded(level) for k in pending.tolist()}
        coarse = {name: column[pending] for name, column in values.items()}
        for cases, mesh in _batches(sections, strips, order, backend):
            nu = sections.nu[cases]
            flexure = solve_flexure(mesh, nu, cached_system(mesh.topology, backend), sections.preconditioner)
            for name, column in evaluate(mesh, flexure, [sections.geometries[k] for k in cases], nu).items():
                values[name][cases] = column
        if level:
            fine = {name: column[pending] for name, column in values.items()}
            error = difference(coarse, fine, sections.tol[pending])
            values["error"][pending] = np.maximum(error, _LEAST_ERROR)
            pending = pending[~(error <= sections.tol[pending])]
            if not len(pending):
                break
    return Refined(dict(values), mesh, flexure.tau)


def _batches(
    sections: Sections, strips: dict[int, Strip], order: int, backend: Backend
) -> Iterator[tuple[HostArray, Mesh]]:
    """Meshes of one topology, in batches that fit the backend's working memory."""
    groups = defaultdict(list)
    for k, strip in strips.items():
        groups[len(strip.inner_turns), len(strip.layers) - 1].append(k)
    budget = backend.batch_bytes()
    for (columns, layers), members in groups.items():
        nodes = (order + 1) ** 2
        step = max(1, budget // (8 * columns * layers * nodes * (2 * nodes + 3 * layers * nodes + 60)))
        for start in range(0, len(members), step):
            cases = members[start : start + step]
            points = grid_points([sections.geometries[k] for k in cases], [strips[k] for k in cases], order)
            alike = defaultdict(list)
            for row, on_axis in enumerate(axis_nodes(points, sections.mirrors)):
                alike[on_axis.tobytes()].append(row)
            for key, rows in alike.items():
                topology = grid_topology(columns, layers, order, sections.mirrors, key)
                yield np.array(cases)[rows], Mesh(topology, points[rows])


def uniform(sections: Sections, mesh_size: float, size: float, backend: Backend) -> Refined:
    """One section, of overall ``size``, on nine-node elements. Cubics on the same mesh give the error."""
    (geometry,) = sections.geometries

    def estimate(trial: float) -> Size:
        elements, across = uniform_extent(geometry, trial / size)
        return Size(4 * elements * 2 ** sum(sections.mirrors), elements * (46_000 + 16_000 * across))

    require_fit(estimate, mesh_size, backend)
    patches = uniform_patches(geometry, mesh_size / size)
    results = []
    for order in (3, 2):
        mesh = patch_mesh(geometry, patches, lagrange(order), sections.mirrors)
        flexure = solve_flexure(mesh, sections.nu, System(mesh.topology, backend), sections.preconditioner)
        results.append(evaluate(mesh, flexure, [geometry], sections.nu))
    cubic, quadratic = results
    # Near a sharp corner cubics remove only about two thirds of the error.
    error = np.maximum(1.5 * difference(quadratic, cubic, np.ones(1)), _LEAST_ERROR)
    return Refined(quadratic | {"error": error}, mesh, flexure.tau)
