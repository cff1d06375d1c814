"""Refine a batch of sections, each until its outputs stop changing."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from femsweep.engine.columns import select
from femsweep.engine.mesh.basis import square_tables
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.mesh.templates import Meshes, strip_meshes
from femsweep.engine.section.estimates import (
    Values,
    built_in_error,
    drawn_error,
    may_agree_by_symmetry,
    mises_error,
    stress_error,
    stress_tolerance,
)
from femsweep.engine.solver.pcg import WORST_RESIDUAL
from femsweep.kernels.backend import SCIPY, Backend, HostArray, host
from femsweep.kernels.lanes.section import LOADS, Detail, Inputs, solve_sections

_INTEGRALS = ("J", "Iw", "xs", "ys", "GAs", "GAs_x", "GAs_cowper", "coupling")
# The polynomial order of each level of grading. Cubics are exact in a long wall, so they come first.
ORDERS = range(3, 11)
# Below this, two meshes agree by round-off and not by convergence.
_LEAST_ERROR = 1e-10
_DRAWN_MARGIN = 1.5  # an outline's first levels raise only the order, and may not halve the error of a stress
_OF_SETS = ("sigma", "mises", "mises_error")
_OF_LAST_MESH = ("tau", "residual", "upright")
# Stresses alone do not ask for a finer mesh from this level on, or from this size: one that is nearly singular would
# take minutes and still not settle.
_LAST_LEVEL_FOR_STRESS, _MOST_DOFS_FOR_STRESS = 5, 100_000


@dataclass(frozen=True)
class Sections:
    """At unit size. ``meshes`` gives those of some rows at a level. ``notches`` (cases, any) are sharp inner
    corners. Only drawn sections have ``kinked``, which marks the cases that have those or slighter ones.
    ``most_stress_error`` asks more of the stresses than ``tol`` does.
    """

    meshes: Callable[[HostArray, int], Meshes]
    inputs: Inputs
    notches: HostArray
    tol: HostArray
    preconditioner: str = "auto"
    kinked: HostArray | None = None
    most_stress_error: float = np.inf

    def errors(self, coarse: Values, fine: Values, tol: HostArray) -> Values:
        """Return the finer mesh's ``error`` and ``stress_error``, and its ``mises_error`` (cases, sets)."""
        is_drawn = self.kinked is not None
        margin = _DRAWN_MARGIN if is_drawn else 1
        estimates = {
            "error": drawn_error(coarse, fine) if is_drawn else built_in_error(coarse, fine, tol),
            "stress_error": margin * stress_error(coarse, fine),
            "mises_error": margin * mises_error(coarse, fine),
        }
        return {name: np.maximum(estimate, _LEAST_ERROR) for name, estimate in estimates.items()}


@dataclass(frozen=True)
class Refined:
    """``values`` at unit size. With fields, for one case, also its last mesh and its stress ``values["tau"]``."""

    values: dict[str, HostArray]
    mesh: Mesh | None = None


def one_material(nu: HostArray, chord: HostArray | complex) -> Inputs:
    count = len(nu)
    return Inputs(-nu / (2 + 2 * nu), chord + 0 * nu, np.ones((count, 1, 2)), np.zeros((count, 0, len(LOADS))))


def built_in(
    geometry: Geometry, mirrors: tuple[bool, bool], nu: HostArray, tol: HostArray, backend: Backend
) -> Sections:
    compiled = SCIPY.name not in (backend.name, host().name)

    def meshes(rows: HostArray, level: int) -> Meshes:
        return strip_meshes(select(geometry, rows), mirrors, level, ORDERS[level], compiled)

    return Sections(meshes, one_material(nu, geometry.chord), (geometry.notch + 0 * nu)[:, None], tol)


def _by_scipy(meshes: Meshes, inputs: Inputs, detail: Detail, preconditioner: str, budget: int) -> dict[str, HostArray]:
    from femsweep.engine.section.saint_venant import solve_mesh

    values: dict[str, HostArray] = {}
    for number, template in enumerate(meshes.templates):
        members, (elements, nodes) = np.flatnonzero(meshes.which == number), template.topology.elements.shape
        step = max(1, budget // (8 * elements * nodes * (8 * nodes + 100)))
        for rows in np.split(members, range(step, len(members), step)):
            found = solve_mesh(template.mesh(meshes.columns[rows]), select(inputs, rows), detail, preconditioner)
            _store(values, rows, found, len(meshes.which))
    return values


def _store(values: dict[str, HostArray], rows: HostArray, found: dict[str, HostArray], count: int) -> None:
    for name, column in found.items():
        if name not in values or values[name].shape[1:] != column.shape[1:]:
            values[name] = np.full((count, *column.shape[1:]), np.nan, dtype=column.dtype)
        values[name][rows] = column


def evaluate(
    sections: Sections, rows: HostArray, meshes: Meshes, detail: Detail, backend: Backend
) -> dict[str, HostArray]:
    """The outputs of some rows on their meshes, for unit loads and G = 1."""
    inputs, order = select(sections.inputs, rows), meshes.templates[0].topology.basis.order
    if backend.name == "scipy" or sections.preconditioner != "auto":
        values = _by_scipy(meshes, inputs, detail, sections.preconditioner, 24 << 20)
    else:
        plans = [template.plan for template in meshes.templates]
        values = solve_sections(
            order, square_tables(order), plans, meshes.which, meshes.columns, inputs, detail, backend
        )
    values["dofs"] = np.array([float(template.topology.whole_nodes) for template in meshes.templates])[meshes.which]
    notches = sections.notches[rows] - (values["xc"] + 1j * values["yc"])[:, None]
    singular = np.isfinite(sections.notches[rows]).any(axis=1) if sections.kinked is None else sections.kinked[rows]
    values["singular"] = np.asarray(singular, dtype=float)
    # A neutral axis through a sharp inner corner has no largest stress.
    normal = (-values["Ixy"] - 1j * values["Iy"])[:, None]
    unbounded = (np.abs((notches * normal).real) < 1e-9 * np.abs(normal)).any(axis=1)
    return values | {name: np.where(unbounded, np.nan, values[name]) for name in ("tau_mid", "tau_outer", "tau_inner")}


def _solve_level(
    sections: Sections, pending: HostArray, level: int, coarse: Values, detail: Detail, backend: Backend
) -> tuple[Values, Meshes]:
    """Return the values of some rows at a level, with their errors against ``coarse``; and that level's meshes."""
    meshes = sections.meshes(pending, level)
    with np.errstate(all="ignore"):
        fine = evaluate(sections, pending, meshes, detail, backend)
        errors = sections.errors(coarse or fine, fine, sections.tol[pending])
    return fine | {name: error if coarse else np.nan * error for name, error in errors.items()}, meshes


def _keep(fine: Values, stored: Values, rows: HostArray, names: Iterable[str], done: HostArray) -> Values:
    """Return the named values, each as it is stored where it is ``done``, and otherwise as the finer mesh has it."""
    if not done.any():
        return {}
    return {name: np.where(done, stored[name][rows], fine[name]) for name in names}


def refine(sections: Sections, backend: Backend, fields: bool = False) -> Refined:
    """Solve each section on ever finer meshes, until its ``error`` is within tol and its stresses have settled.

    Values are final in three stages: the integrals, then the stresses of unit loads, then those of each set of loads.
    A later stage's finer meshes leave an earlier one's values alone. So the integrals do not depend on how the section
    is turned, and nothing depends on the other loads that share the solve.

    A section that reaches the last level keeps its larger errors. One whose solve fails stops there, with its
    ``residual``, and so does one whose mesh is not ``upright``.
    """
    count = len(sections.tol)
    values, pending = {"error": np.full(count, np.nan)}, np.arange(count)
    coarse: Values = {}
    integrals_done = units_done = np.zeros(count, dtype=bool)
    sets_done = np.zeros(sections.inputs.loads.shape[:2], dtype=bool)
    for level in range(len(ORDERS)):
        detail = Detail.BRIEF if not level else Detail.FIELDS if fields else Detail.FULL
        coarse, meshes = _solve_level(sections, pending, level, coarse, detail, backend)
        final = dict(coarse)
        final |= _keep(coarse, values, pending, (*_INTEGRALS, "error"), integrals_done)
        final |= _keep(coarse, values, pending, coarse.keys() - {*_OF_SETS, *_OF_LAST_MESH}, units_done)
        final |= _keep(coarse, values, pending, _OF_SETS, sets_done)

        tol = sections.tol[pending]
        stress_tol = np.minimum(stress_tolerance(tol), sections.most_stress_error)
        affordable = (level < _LAST_LEVEL_FOR_STRESS) & (coarse["dofs"] < _MOST_DOFS_FOR_STRESS)
        unsettled = final["stress_error"] > stress_tol
        if level == 1 and sections.kinked is not None:
            unsettled |= may_agree_by_symmetry(coarse)
        integrals_done = final["error"] <= tol
        units_done = integrals_done & ~(unsettled & affordable)
        sets_want_more = (final["mises_error"] > stress_tol[:, None]) & affordable[:, None]
        sets_done = units_done[:, None] & ~sets_want_more

        sound = (final["residual"] <= WORST_RESIDUAL) & (final["upright"] > 0)
        going = sound & ~(units_done & sets_done.all(axis=1))
        if level or not going.all():
            _store(values, pending, final, count)
        pending, coarse = pending[going], select(coarse, going)
        integrals_done, units_done, sets_done = integrals_done[going], units_done[going], sets_done[going]
        if not len(pending):
            break
    return Refined(values, meshes.mesh(0) if fields else None)
