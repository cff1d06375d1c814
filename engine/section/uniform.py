"""A section on the uniform mesh that its mesh_size asks for."""

from collections.abc import Callable

import numpy as np

from femsweep.engine.limits import Size, require_fit
from femsweep.engine.mesh.basis import lagrange
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.patches import patch_mesh, uniform_extent, uniform_patches
from femsweep.engine.mesh.templates import Meshes, given_mesh
from femsweep.engine.section.refine import Refined, Sections, evaluate
from femsweep.kernels.backend import Backend
from femsweep.kernels.lanes.section import Detail

# The peak of a solve was measured at 11,000 to 43,000 bytes for each element of the meshed part.
BYTES_PER_ELEMENT = 45_000


def uniform(
    sections: Sections, geometry: Geometry, mirrors: tuple[bool, bool], mesh_size: float, size: float, backend: Backend
) -> Refined:
    """One section, of overall ``size``."""

    def estimate(trial: float) -> Size:
        elements, _ = uniform_extent(geometry, trial / size)
        return Size(4 * elements * 2 ** sum(mirrors), elements * BYTES_PER_ELEMENT)

    require_fit(estimate, mesh_size, backend)
    patches = uniform_patches(geometry, mesh_size / size)
    return checked_by_cubics(
        sections, lambda order: given_mesh(patch_mesh(geometry, patches, lagrange(order), mirrors)), backend
    )


def checked_by_cubics(sections: Sections, meshes: Callable[[int], Meshes], backend: Backend) -> Refined:
    """On nine-node elements. Cubics on the same mesh give the error."""
    cubic = evaluate(sections, np.arange(1), meshes(3), Detail.BRIEF, backend)
    quadratic = evaluate(sections, np.arange(1), own := meshes(2), Detail.FIELDS, backend)
    # Near a sharp corner cubics remove only about two thirds of the error.
    errors = {name: 1.5 * change for name, change in sections.errors(quadratic, cubic, np.ones(1)).items()}
    return Refined(quadratic | errors, own.mesh(0))
