"""Refine a batch of sections, each until its outputs stop changing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from femsweep.engine.columns import select
from femsweep.engine.mesh.basis import square_tables
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.mesh.templates import Meshes, strip_meshes
from femsweep.engine.solver.pcg import WORST_RESIDUAL
from femsweep.kernels.backend import SCIPY, Backend, HostArray, host
from femsweep.kernels.lanes.section import LOADS, Detail, Inputs, solve_sections

_INTEGRALS = ("J", "Iw", "xs", "ys", "GAs", "GAs_x", "GAs_cowper", "coupling")
# The polynomial order of each level of grading. Cubics are exact in a long wall, so they come first.
ORDERS = range(3, 11)
# Below this, two meshes agree by round-off and not by convergence.
LEAST_ERROR = 1e-10


@dataclass(frozen=True)
class Sections:
    """At unit size. ``meshes`` gives those of some rows at a level. ``notches`` (cases, any) are sharp inner
    corners, and ``kinked`` marks the cases that have slighter ones.

    ``gauge`` takes the values of two levels, tol and the level. It gives the error, and those whose stresses want more.
    """

    meshes: Callable[[HostArray, int], Meshes]
    inputs: Inputs
    notches: HostArray
    tol: HostArray
    preconditioner: str = "auto"
    gauge: Callable[..., tuple[HostArray, Any]] = lambda coarse, fine, tol, _: (difference(coarse, fine, tol), False)
    kinked: HostArray | None = None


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
    values["upright"] = values["upright"] + (sections.kinked is None)  # the blocks of our own shapes run either way
    values["singular"] = np.asarray(singular, dtype=float)
    # A neutral axis through a sharp inner corner has no largest stress.
    normal = (-values["Ixy"] - 1j * values["Iy"])[:, None]
    unbounded = (np.abs((notches * normal).real) < 1e-9 * np.abs(normal)).any(axis=1)
    return values | {name: np.where(unbounded, np.nan, values[name]) for name in ("tau_mid", "tau_outer", "tau_inner")}


def difference(coarse: dict[str, HostArray], fine: dict[str, HostArray], tol: HostArray) -> HostArray:
    """The largest relative change of an output. It bounds the finer error if refining at least halves it."""

    def change(name: str, floor: HostArray | float = 0.0) -> HostArray:
        relative: HostArray = np.abs(fine[name] - coarse[name]) / np.maximum(np.abs(fine[name]), floor)
        return relative

    polar = fine["Ix"] + fine["Iy"]
    gyration = np.sqrt(np.minimum(fine["Ix"], fine["Iy"]) / fine["A"])
    # The error of a stress at a point falls as the root of an integral's, so it cannot follow a tight tol.
    stress = np.minimum(1, np.sqrt(tol / 1e-4))
    changes = [change(name) for name in ("GAs", "GAs_x", "GAs_cowper", "J")]
    changes += [
        change("Iw", 1e-10 * polar**2 / fine["A"]),  # zero for a circle
        np.hypot(fine["xs"] - coarse["xs"], fine["ys"] - coarse["ys"]) / gyration,
        change("GAs_chord") * stress,
        change("tau_mid") * stress,
        change("tau_outer", fine["tau_mid"]) * stress / 5,
        change("tau_inner", fine["tau_mid"]) * stress / 5,
        change("tau_max") * (1 - fine["singular"]) * np.minimum(0.1, tol / 2e-3),
    ]
    largest: HostArray = np.fmax.reduce(changes)
    return largest


def refine(sections: Sections, backend: Backend, fields: bool = False) -> Refined:
    """A section that has not reached its tolerance at the last level keeps its larger ``error``.

    One whose solve fails stops there, with its ``residual``, and so does one whose mesh is not ``upright``.
    """
    count = len(sections.tol)
    values, pending = {"error": np.full(count, np.nan)}, np.arange(count)
    coarse: dict[str, HostArray] = {}
    settled = np.zeros(count, dtype=bool)
    for level in range(len(ORDERS)):
        meshes = sections.meshes(pending, level)
        detail = Detail.BRIEF if not level else Detail.FIELDS if fields else Detail.FULL
        with np.errstate(all="ignore"):
            fine = evaluate(sections, pending, meshes, detail, backend)
            error, wanted = sections.gauge(coarse, fine, sections.tol[pending], level) if level else (np.nan, True)
        if settled.any():  # whether the stresses want a level depends on how the section is turned, and these must not
            error = np.where(settled, values["error"][pending], error)
            fine |= {name: np.where(settled, values[name][pending], fine[name]) for name in _INTEGRALS if name in fine}
        settled = error <= sections.tol[pending]
        going = (wanted | ~settled) & (fine["residual"] <= WORST_RESIDUAL) & (fine["upright"] > 0)
        if level or not going.all():
            _store(values, pending, fine | {"error": np.maximum(error, LEAST_ERROR + 0 * going)}, count)
        pending, coarse, settled = pending[going], select(fine, going), settled[going]
        if not len(pending):
            break
    return Refined(values, meshes.mesh(0) if fields else None)
