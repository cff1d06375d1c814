"""Solve the cases of a drawn shape: each on a pattern that it shares with others, or failing that on its own."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from femsweep.engine.columns import Columns, select
from femsweep.engine.limits import Size, require_fit
from femsweep.engine.mesh.geometry import NOWHERE
from femsweep.engine.mesh.templates import Meshes
from femsweep.engine.outline.outlines import FlawError, bounds
from femsweep.engine.outline.pattern import Pattern
from femsweep.engine.outline.patterns import Family, Group, family_of
from femsweep.engine.outline.slits import hairlines
from femsweep.engine.section.loads import at_unit_size
from femsweep.engine.section.materials import UNEQUAL_POISSON, Materials
from femsweep.engine.section.outputs import Box, Found
from femsweep.engine.section.refine import ORDERS, Refined, Sections, refine
from femsweep.engine.section.uniform import BYTES_PER_ELEMENT, checked_by_cubics
from femsweep.engine.shapes import Drawn
from femsweep.engine.solver.outcomes import unconverged
from femsweep.kernels.backend import Backend, HostArray
from femsweep.kernels.lanes.section import Inputs

_AT_ONCE = 256  # patterns
_MOST_UNIFORM_UNKNOWNS = 400_000  # past this, meshing an outline takes minutes
FACETED = (
    "The outline has inner kinks of under 3.1 degrees, which are read as smooth. If a stress peaks at one, it and Wt "
    "may be 2% off for each degree. Give a curve as arcs, or round the kink."
)
_HAIRLINE = (
    "Two faces almost touch at {}, and are solved as a slit that carries no stress. If they are meant to be joined, "
    "give them the same coordinates: a closed cell has a far larger J."
)


def _side_by_side(tables: Sequence[HostArray], fill: complex) -> HostArray:
    whole, start = np.full((sum(map(len, tables)), max(1, *(table.shape[1] for table in tables))), fill), 0
    for table in tables:
        whole[start : (start := start + len(table)), : table.shape[1]] = table
    return whole


def inputs_of(family: Family, groups: Sequence[Group], columns: Columns, loads: HostArray) -> Inputs:
    """Return what the kernels need of the groups' cases beside their meshes."""
    rows, materials = np.concatenate([group.rows for group in groups]), Materials.of(family, groups, columns)
    poisson = -materials.mean_nu / (2 + 2 * columns["nu"][rows])
    return Inputs(poisson, NOWHERE + poisson, materials.weights, at_unit_size(loads[rows], family.outlines.size[rows]))


def sections_of(family: Family, groups: Sequence[Group], columns: Columns, loads: HostArray) -> Sections:
    counts = [len(group.rows) for group in groups]
    owner, starts = np.repeat(np.arange(len(groups)), counts), np.cumsum([0, *counts])

    def meshes(rows: HostArray, level: int) -> Meshes:
        used, which = np.unique(owner[rows], return_inverse=True)
        templates, tables = [], []
        for number, own in zip(used.tolist(), np.split(rows, np.flatnonzero(np.diff(which)) + 1)):
            pattern, _, (points, turns, _) = groups[number]
            mesh, template = pattern.level(level, ORDERS[level])
            templates.append(template)
            tables.append(mesh.columns(points[:, own - starts[number]], turns[:, own - starts[number]]))
        return Meshes(templates, which, _side_by_side(tables, 0.0))

    return Sections(
        meshes,
        inputs_of(family, groups, columns, loads),
        _side_by_side([group.placed.points[group.pattern.cells.notches].T for group in groups], NOWHERE),
        columns["tol"][np.concatenate([group.rows for group in groups])],
        columns.get("preconditioner", "auto"),
        np.repeat([group.pattern.cells.singular for group in groups], counts),
    )


def box_of(family: Family, groups: Sequence[Group]) -> Box:
    rows = np.concatenate([group.rows for group in groups])
    low, high = np.concatenate([bounds(group.pattern.surface(group.placed)) for group in groups], axis=1)
    return Box(low, high, family.outlines.centre[rows], family.outlines.size[rows])


def alone(family: Family, longest: float = np.inf, fillet_pieces: int = 1) -> Group:
    """The first case on a pattern of its own."""
    outline = family.outlines.only([0])
    try:
        pattern = Pattern(outline, longest, fillet_pieces)
    except FlawError as flaw:
        raise flaw.moved(outline.size[0], outline.centre[0]) from None
    return Group(pattern, np.arange(1), pattern.place(outline, own=True))


def elements_at(group: Group, size: float) -> float:
    """About how many a mesh has whose sides are of that size."""
    surface = group.pattern.surface(group.placed)
    return float(1.5 * abs(surface.swept.sum()) / size**2 + surface.length.sum() / size + len(group.pattern.cells.edge))


def _uniform(
    family: Family, columns: Columns, loads: HostArray, size: float, backend: Backend
) -> tuple[Group, Refined]:
    """Solve one case on the mesh that its mesh_size asks for. ``size`` is the user's unit of the drawn lengths."""
    coarsest, unit = alone(family), size * family.outlines.size[0]
    mesh_size = float(columns["mesh_size"][0])

    def estimate(trial: float) -> Size:
        elements = elements_at(coarsest, trial / unit)
        return Size(4 * elements, elements * BYTES_PER_ELEMENT)

    require_fit(estimate, mesh_size, backend, _MOST_UNIFORM_UNKNOWNS)
    group = alone(family, mesh_size / unit)
    mesh = group.pattern.graded(-1, mesh_size / unit)
    table, sections = mesh.columns(*group.placed[:2]), sections_of(family, [group], columns, loads)
    return group, checked_by_cubics(
        sections, lambda order: Meshes([mesh.template(order)], np.zeros(1, int), table), backend
    )


def hairline_cautions(family: Family, groups: Sequence[Group]) -> Iterator[tuple[int, FlawError]]:
    """Yield each row whose outline has a hairline gap, with a caution that names the place."""
    for group in groups if family.shape.digest else ():  # a gap in a shape of ours is what its parameters ask for
        cases, places = hairlines(group.pattern.surface(group.placed), group.pattern.gaps)
        for row, place in zip(group.rows[cases].tolist(), places):
            yield row, FlawError(_HAIRLINE, family.outlines.centre[row] + family.outlines.size[row] * place)


def _add_batch(
    found: Found, possible: HostArray, family: Family, groups: Sequence[Group], columns: Columns, refined: Refined
) -> None:
    """Put the solved groups into ``found``, whose rows ``possible`` are the family's."""
    rows, materials = np.concatenate([group.rows for group in groups]), Materials.of(family, groups, columns)
    # The kernels weight these by E. Parts that differ in E would need their strengths as weights.
    plastic = {
        name: refined.values[name] / materials.only_modulus for name in ("Wpl_x", "Wpl_y") if name in refined.values
    }
    found.batches.append((possible[rows], replace(refined, values=refined.values | plastic), box_of(family, groups)))
    cautions: dict[int, list[str | FlawError]] = {
        row: [UNEQUAL_POISSON] for row in possible[rows[materials.unequal_nu]].tolist()
    }
    for group in (group for group in groups if group.pattern.cells.faceted):
        for row in possible[group.rows].tolist():
            cautions.setdefault(row, []).append(FACETED)
    for row, caution in hairline_cautions(family, groups):
        cautions.setdefault(int(possible[row]), []).append(caution)
    found.cautions.update(cautions)


def solve_drawn(shape: Drawn, columns: Columns, loads: HostArray, backend: Backend, fields: bool) -> Found:
    """Solve a batch of a drawn shape under its sets of ``loads``. With ``fields`` or a mesh_size it is one case."""
    family, possible, reasons = family_of(shape, shape.proportions(columns), len(loads))
    found, columns, loads = Found.refusing(reasons), select(columns, possible), loads[possible]
    if family is None:
        return found
    if "mesh_size" in columns:
        try:
            own, refined = _uniform(family, columns, loads, float(shape.size(columns)[0]), backend)
        except FlawError as flaw:
            found.reasons[0] = flaw
        else:
            _add_batch(found, possible, family, [own], columns, refined)
        return found
    pending = np.ones(len(possible), dtype=bool)
    for ratio in family.ratios:
        placed = family.groups(np.flatnonzero(pending), ratio) if pending.any() else iter(())
        while some := list(islice(placed, _AT_ONCE)):
            found.reasons.update((int(possible[own[0]]), own[1]) for own in some if not isinstance(own, Group))
            if groups := [group for group in some if isinstance(group, Group)]:
                rows, sections = np.concatenate([g.rows for g in groups]), sections_of(family, groups, columns, loads)
                refined = refine(sections, backend, fields)
                _add_batch(found, possible, family, groups, columns, refined)
                pending[np.delete(rows, list(unconverged(refined.values, sections.tol)))] = False
    return found
