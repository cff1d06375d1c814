"""A section on the uniform mesh that its mesh_size asks for."""

import numpy as np

from femsweep.engine.limits import Size, require_fit
from femsweep.engine.mesh.basis import lagrange
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.patches import patch_mesh, uniform_extent, uniform_patches
from femsweep.engine.mesh.templates import given_mesh
from femsweep.engine.section.refine import LEAST_ERROR, Refined, Sections, difference, evaluate
from femsweep.kernels.backend import Backend
from femsweep.kernels.lanes.section import Detail


def uniform(
    sections: Sections, geometry: Geometry, mirrors: tuple[bool, bool], mesh_size: float, size: float, backend: Backend
) -> Refined:
    """One section, of overall ``size``, on nine-node elements. Cubics on the same mesh give the error."""

    def estimate(trial: float) -> Size:
        elements, across = uniform_extent(geometry, trial / size)
        return Size(4 * elements * 2 ** sum(mirrors), elements * (60_000 + 16_000 * across))

    require_fit(estimate, mesh_size, backend)
    patches, results = uniform_patches(geometry, mesh_size / size), []
    for order, detail in ((3, Detail.BRIEF), (2, Detail.FIELDS)):
        mesh = patch_mesh(geometry, patches, lagrange(order), mirrors)
        results.append(evaluate(sections, np.arange(1), given_mesh(mesh), detail, backend))
    cubic, quadratic = results
    # Near a sharp corner cubics remove only about two thirds of the error.
    error = np.maximum(1.5 * difference(quadratic, cubic, np.ones(1)), LEAST_ERROR)
    return Refined(quadratic | {"error": error}, mesh)
