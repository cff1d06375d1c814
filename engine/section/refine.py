"""Refine a batch of sections, each until its outputs stop changing."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from femsweep.engine.columns import select
from femsweep.engine.mesh.basis import square_tables
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.mesh.templates import Meshes, strip_meshes
from femsweep.engine.section.estimates import (
    built_in_error,
    drawn_error,
    may_agree_by_symmetry,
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
_ERRORS = ("error", "stress_error")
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

    def errors(self, coarse: dict[str, HostArray], fine: dict[str, HostArray], tol: HostArray) -> dict[str, HostArray]:
        """Return the ``error`` and the ``stress_error`` of the finer of two meshes."""
        if self.kinked is None:
            estimates = built_in_error(coarse, fine, tol), stress_error(coarse, fine)
        else:
            estimates = drawn_error(coarse, fine), _DRAWN_MARGIN * stress_error(coarse, fine)
        return {name: np.maximum(estimate, _LEAST_ERROR) for name, estimate in zip(_ERRORS, estimates)}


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


def refine(sections: Sections, backend: Backend, fields: bool = False) -> Refined:
    """Solve each section on ever finer meshes, until its ``error`` is within tol and its stresses have settled.

    A section that reaches the last level keeps its larger ``error`` or ``stress_error``. One whose solve fails stops
    there, with its ``residual``, and so does one whose mesh is not ``upright``.
    """
    count = len(sections.tol)
    values, pending = {"error": np.full(count, np.nan)}, np.arange(count)
    coarse: dict[str, HostArray] = {}
    settled = np.zeros(count, dtype=bool)
    for level in range(len(ORDERS)):
        meshes, tol = sections.meshes(pending, level), sections.tol[pending]
        detail = Detail.BRIEF if not level else Detail.FIELDS if fields else Detail.FULL
        with np.errstate(all="ignore"):
            fine = evaluate(sections, pending, meshes, detail, backend)
            fine |= sections.errors(coarse, fine, tol) if level else dict.fromkeys(_ERRORS, np.nan * tol)
        if settled.any():  # whether the stresses want a level depends on how the section is turned, and these must not
            fine |= {name: np.where(settled, values[name][pending], fine[name]) for name in (*_INTEGRALS, "error")}
        settled = fine["error"] <= tol
        affordable = (level < _LAST_LEVEL_FOR_STRESS) & (fine["dofs"] < _MOST_DOFS_FOR_STRESS)
        unsettled = fine["stress_error"] > np.minimum(stress_tolerance(tol), sections.most_stress_error)
        if level == 1 and sections.kinked is not None:
            unsettled |= may_agree_by_symmetry(fine)
        sound = (fine["residual"] <= WORST_RESIDUAL) & (fine["upright"] > 0)
        going = sound & (~settled | (unsettled & affordable))
        if level or not going.all():
            _store(values, pending, fine, count)
        pending, coarse, settled = pending[going], select(fine, going), settled[going]
        if not len(pending):
            break
    return Refined(values, meshes.mesh(0) if fields else None)
