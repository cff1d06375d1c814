"""The face of a beam whose section is drawn. A triangle becomes a brick with one face collapsed."""

from collections.abc import Iterator

import numpy as np

from femsweep.engine.beam.bricks import BRICKS
from femsweep.engine.beam.meshing import Face, first_accurate, require_length, uniform_size
from femsweep.engine.columns import batch_of_one
from femsweep.engine.limits import Size, require_fit
from femsweep.engine.mesh.geometry import NOWHERE, Geometry
from femsweep.engine.mesh.patches import Cell, Patch
from femsweep.engine.outline.outlines import FlawError
from femsweep.engine.outline.patterns import Family, Group, family_of
from femsweep.engine.quantities import Case
from femsweep.engine.section.drawn import FACETED, alone, box_of, elements_at, hairline_cautions, sections_of
from femsweep.engine.shapes import Drawn
from femsweep.kernels.backend import Backend, HostArray

_LONGEST = 0.2  # of the section's size, for an element along a wall
_LEAST_CELLS = 60  # on the coarsest level of the multigrid
# The meshes to try, about in order of size: the level of grading, the divisions of each cell, and how many times finer
# the fillets are cut. A fillet's peak stress needs small elements only there.
_TRIALS = (
    *((0, 1, 1), (1, 1, 1), (1, 1, 2), (0, 2, 1), (1, 2, 1), (1, 2, 2), (1, 3, 1), (1, 2, 4)),
    *((1, 4, 1), (1, 4, 2), (2, 6, 1), (2, 8, 1), (2, 12, 1)),
)


def _patches(group: Group, level: int, longest: float, divisions: int) -> list[Patch]:
    mesh, (points, turns, _) = group.pattern.graded(level, longest), group.placed
    corners, bends = mesh.points(points, turns)[mesh.corners, 0], turns[mesh.edge, 0] * mesh.bend
    even = np.linspace(0, 1, divisions + 1)
    return [Patch(Cell(*cell), even, even, own) for *cell, own in zip(corners, bends, mesh.material.tolist())]


def _corners(points: HostArray) -> tuple[complex, ...]:
    """The vertices that lie furthest toward the corners of the bounding box. The first three span a triangle."""
    found = [complex(points[(points * way).real.round(9).argmax()]) for way in (-1 + 1j, 1 - 1j, 1 + 1j, -1 - 1j)]
    across = np.abs(((points - found[0]) * np.conj(found[1] - found[0])).imag)
    off = [z for z in found[2:] if across[np.abs(points - z).argmin()] > 0.1 * across.max()]
    return (*found[:2], *(off or [complex(points[across.argmax()])]))


def _face(family: Family, case: Case, unit: float, backend: Backend) -> Face:
    columns, group, brick = batch_of_one({**case, "tol": 5e-4}), alone(family), BRICKS[case["element"]]
    low, high, centre, size = (own[0] for own in box_of(family, [group]))
    require_length(case["L"], size := size * unit)
    section = sections_of(family, [group], {**columns, "preconditioner": "auto"}, np.zeros((1, 0, 6)))
    points = group.placed.points[: len(group.pattern.graph.points), 0]
    surface = group.pattern.surface(group.placed).start[:, 0]
    corners = _corners(surface if len(surface) > 2 else group.placed.points[:, 0])
    notch = points[0] if group.pattern.cells.singular else NOWHERE
    geometry = Geometry(None, (high - low).real, (high - low).imag, corners, notch=notch)

    def estimate(mesh_size: float) -> Size:
        elements = elements_at(group, mesh_size / size)
        return uniform_size(elements, elements**0.5 / 2, 1, brick, case["L"] / size, mesh_size / size)

    def trials() -> Iterator[list[Patch]]:
        cells = group.pattern.cells
        has_fillets = not cells.singular and (group.pattern.graph.turns[cells.edge] * cells.bend < 0).any()
        groups = {1: group}
        for level, divisions, pieces in _TRIALS:
            if pieces > 1 and not has_fillets:
                continue
            if pieces not in groups:
                groups[pieces] = alone(family, fillet_pieces=pieces)
            yield _patches(groups[pieces], level, _LONGEST, divisions)

    caution = None
    if mesh_size := case.get("mesh_size"):
        require_fit(estimate, mesh_size, backend)
        divisions, area = 1, abs(group.pattern.surface(group.placed).swept.sum())
        while area / (2 * divisions * mesh_size / size) ** 2 > _LEAST_CELLS:
            divisions *= 2
        patches = _patches(alone(family, longest := divisions * mesh_size / size), -1, longest, divisions)
    else:
        patches, caution = first_accurate(trials(), geometry, (False, False), brick, section)
    nus = family.weights(columns["E"], columns["nu"])[1][0]
    cautions = [caution, FACETED * group.pattern.cells.faceted]
    cautions += [str(gap.moved(unit)) for _, gap in hairline_cautions(family, [group])]
    all_cautions = " ".join(filter(None, cautions)) or None
    return Face(geometry, patches, section.inputs, nus, complex(centre * unit), float(size), all_cautions)


def drawn_face(shape: Drawn, case: Case, backend: Backend) -> Face:
    columns = batch_of_one(case)
    (family, _, reasons), unit = family_of(shape, shape.proportions(columns), 1), float(shape.size(columns)[0])
    if family is None:
        raise shape.refusal(case, reasons[0])
    try:
        return _face(family, case, unit, backend)
    except FlawError as flaw:
        raise shape.refusal(case, str(flaw.moved(unit))) from None
