"""Solve the cases of a drawn shape: each on a pattern that it shares with others, or failing that on its own."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from femsweep.engine.columns import Columns, select
from femsweep.engine.limits import Size, require_fit
from femsweep.engine.mesh.geometry import NOWHERE
from femsweep.engine.mesh.templates import Meshes
from femsweep.engine.outline.outlines import FlawError, bounds
from femsweep.engine.outline.pattern import Pattern
from femsweep.engine.outline.patterns import Family, Group, family_of
from femsweep.engine.section.loads import at_unit_size
from femsweep.engine.section.outputs import Box, Found, principal
from femsweep.engine.section.refine import ORDERS, Refined, Sections, refine
from femsweep.engine.section.uniform import checked_by_cubics
from femsweep.engine.shapes import Drawn
from femsweep.engine.solver.outcomes import unconverged
from femsweep.kernels.backend import Backend, HostArray
from femsweep.kernels.lanes.section import Inputs

_AT_ONCE = 256  # patterns
_LAST_FOR_STRESS = 2  # level


def _gauge(
    coarse: dict[str, HostArray], fine: dict[str, HostArray], tol: HostArray, level: int
) -> tuple[HostArray, HostArray]:
    """The error, which does not depend on how the section is turned; and the cases whose stresses want another level.

    A stress beside a corner may never settle, so it asks for a level or two and does not count in the error.
    """

    def change(name: str, floor: HostArray | float = 0.0) -> HostArray:
        return np.asarray(np.abs(fine[name] - coarse[name]) / np.maximum(np.abs(fine[name]), floor))

    # The largest relative change of the shear flexibility in any direction is an eigenvalue.
    (a, b, c), before = (np.array([1 / v["GAs_x"], v["coupling"], 1 / v["GAs"]]) for v in (fine, coarse))
    da, db, dc = np.array([a, b, c]) - before
    mean, product = (a * dc + c * da - 2 * b * db) / (2 * (a * c - b * b)), (da * dc - db * db) / (a * c - b * b)
    larger, smaller = principal(fine)
    changes = [
        np.abs(mean) + np.sqrt(np.maximum(mean * mean - product, 0)),
        change("J"),
        1.5 * change("Iw", 1e-7 * (larger + smaller) ** 2 / fine["A"]),  # no energy, so it may settle unevenly
        np.hypot(fine["xs"] - coarse["xs"], fine["ys"] - coarse["ys"]) / np.sqrt(smaller / fine["A"]),
    ]
    stress = np.fmax(change("tau_mid"), change("tau_twist") * (1 - fine["singular"]) / 3)
    return np.max(changes, axis=0), (stress > 10 * tol) & (level < _LAST_FOR_STRESS)


def _side_by_side(tables: Sequence[HostArray], fill: complex) -> HostArray:
    whole, start = np.full((sum(map(len, tables)), max(1, *(table.shape[1] for table in tables))), fill), 0
    for table in tables:
        whole[start : (start := start + len(table)), : table.shape[1]] = table
    return whole


def inputs_of(family: Family, groups: Sequence[Group], columns: Columns, loads: HostArray) -> Inputs:
    """The section contracts as one piece, by the mean of its materials' nu weighted by their EA."""
    rows = np.concatenate([group.rows for group in groups])
    (weights, nus), nu = (array[rows] for array in family.weights(columns["E"], columns["nu"])), columns["nu"][rows]
    mean = nu
    if nus.shape[1] > 1:
        areas = np.concatenate([group.pattern.areas(group.placed, nus.shape[1]).T for group in groups])
        mean = np.average(nus, axis=1, weights=areas * weights[..., 0])
    return Inputs(-mean / (2 + 2 * nu), NOWHERE + nu, weights, at_unit_size(loads[rows], family.outlines.size[rows]))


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
        _gauge,
        np.repeat([group.pattern.cells.singular for group in groups], counts),
    )


def box_of(family: Family, groups: Sequence[Group]) -> Box:
    rows = np.concatenate([group.rows for group in groups])
    half = np.concatenate([bounds(group.pattern.surface(group.placed))[1] for group in groups])
    return Box(half, family.outlines.centre[rows], family.outlines.size[rows])


def alone(family: Family, longest: float = np.inf) -> Group:
    """The first case on a pattern of its own."""
    outline = family.outlines.only([0])
    try:
        pattern = Pattern(outline, longest)
    except FlawError as flaw:
        raise flaw.moved(outline.size[0], outline.centre[0]) from None
    return Group(pattern, np.arange(1), pattern.place(outline, own=True))


def elements_at(group: Group, size: float) -> float:
    """About how many a mesh has whose sides are of that size."""
    surface = group.pattern.surface(group.placed)
    return float(1.5 * abs(surface.swept.sum()) / size**2 + surface.length.sum() / size + len(group.pattern.cells.edge))


def _uniform(family: Family, columns: Columns, loads: HostArray, size: float, backend: Backend) -> tuple[Refined, Box]:
    """For one case. ``size`` is the user's unit of the drawn lengths."""
    coarsest, unit = alone(family), size * family.outlines.size[0]
    require_fit(
        lambda trial: Size(
            4 * (count := elements_at(coarsest, trial / unit)), count * 200_000 * (1 + (count > 1e5) * 1e3)
        ),
        mesh_size := float(columns["mesh_size"][0]),
        backend,
    )
    group = alone(family, mesh_size / unit)
    mesh = group.pattern.graded(-1, mesh_size / unit)
    table, sections = mesh.columns(*group.placed[:2]), sections_of(family, [group], columns, loads)
    refined = checked_by_cubics(
        sections, lambda order: Meshes([mesh.template(order)], np.zeros(1, int), table), backend
    )
    return refined, box_of(family, [group])


def solve_drawn(shape: Drawn, columns: Columns, loads: HostArray, backend: Backend, fields: bool) -> Found:
    family, possible, reasons = family_of(shape, shape.proportions(columns), len(loads))
    found, columns, loads = Found.refusing(reasons), select(columns, possible), loads[possible]
    if family is None:
        return found
    if "mesh_size" in columns:
        try:
            found.batches.append((possible, *_uniform(family, columns, loads, float(shape.size(columns)[0]), backend)))
        except FlawError as flaw:
            found.reasons[0] = flaw
        return found
    pending = np.ones(len(possible), dtype=bool)
    for ratio in family.ratios:
        placed = family.groups(np.flatnonzero(pending), ratio) if pending.any() else iter(())
        while some := list(islice(placed, _AT_ONCE)):
            found.reasons.update((int(possible[own[0]]), own[1]) for own in some if not isinstance(own, Group))
            if groups := [group for group in some if isinstance(group, Group)]:
                rows, sections = np.concatenate([g.rows for g in groups]), sections_of(family, groups, columns, loads)
                refined = refine(sections, backend, fields)
                found.batches.append((possible[rows], refined, box_of(family, groups)))
                pending[np.delete(rows, list(unconverged(refined.values, sections.tol)))] = False
    return found
