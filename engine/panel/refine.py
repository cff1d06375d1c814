"""Refine a batch of panels, each until the results at its apex stop changing."""

from typing import NamedTuple

import numpy as np

from femsweep.engine.columns import lengths
from femsweep.engine.mesh.basis import lobatto
from femsweep.engine.panel.elements import rule, solve_panel
from femsweep.engine.panel.grid import LEVELS, RIM_WIDTH, Panels, grid_lines, held
from femsweep.engine.solver.pcg import WORST_RESIDUAL
from femsweep.kernels.backend import Backend, HostArray
from femsweep.kernels.lanes.panel import OUTPUTS, solve_panels

_MOST_UNKNOWNS = 90_000  # of the quarter
_LEAST_ERROR = 1e-8
_FORCES_COUNT = 0.2  # the weight in the error of a change in a moment or a membrane force
_NEGLIGIBLE = 0.02  # of the larger of the bending and the membrane stress
_NEARLY_ZERO = 1e-2  # of the largest deflection: the error of a smaller w is measured against that


class Grid(NamedTuple):
    """The lines of the elements and of the nodes, and the displacements (x nodes, y nodes, 3)."""

    lines: tuple[HostArray, HostArray]
    nodes: tuple[HostArray, HostArray]
    moved: HostArray


def _solved(
    p: Panels, xs: HostArray, ys: HostArray, order: int, ends: str, fields: bool, backend: Backend
) -> HostArray:
    counts, which = np.unique(np.column_stack([lengths(xs), lengths(ys)]) - 1, axis=0, return_inverse=True)
    supports = [held((nx * order + 1, ny * order + 1), ends) for nx, ny in counts.tolist()]
    rim = RIM_WIDTH * p.t * (ends == "diaphragm")
    if backend.name != "scipy":
        table = np.r_[p.k, [p.t, p.nu, p.patch, rim], p.pressure]
        return solve_panels(
            order, np.concatenate(rule(order), axis=None), supports, which, table, xs, ys, fields, backend
        )
    own = (
        (p.only(k), xs[: counts[w, 0] + 1, k], ys[: counts[w, 1] + 1, k], order, supports[w], rim[k])
        for k, w in enumerate(which)
    )
    return np.array([solve_panel(*case)[: None if fields else OUTPUTS] for case in own])


def _outputs(p: Panels, found: HostArray) -> dict[str, HostArray]:
    """The outputs at the apex, from its strains; and ``largest``, the largest deflection anywhere."""
    uz, e1, e2, c1, c2, iterations, residual, largest = found[:, :OUTPUTS].T
    membrane = p.t / (1 - p.nu**2)
    bending = membrane * p.t**2 / 12
    return {
        "w": -uz,
        "m1": -bending * (c1 + p.nu * c2),
        "m2": -bending * (c2 + p.nu * c1),
        "n1": membrane * (e1 + p.nu * e2),
        "n2": membrane * (e2 + p.nu * e1),
        "iterations": iterations,
        "residual": residual,
        "largest": largest,
    }


def _difference(coarse: dict[str, HostArray], fine: dict[str, HostArray], p: Panels) -> HostArray:
    """The relative change between two levels: that of w, or a share of that of m or n if it is larger.

    A moment or a force is measured against the larger of its pair. Two loads can cancel at the apex, so each size has
    a floor, which comes from the largest deflection anywhere.
    """
    least_w = _NEARLY_ZERO * fine["largest"]
    of_w = np.abs(fine["w"] - coarse["w"]) / np.maximum(np.abs(fine["w"]), least_w)

    # These are t times the membrane and the bending stresses: (2 kinds, 2 directions, cases).
    before, after = (np.array([[v["n1"], v["n2"]], [6 * v["m1"] / p.t, 6 * v["m2"] / p.t]]) for v in (coarse, fine))
    larger = np.abs(after).max(axis=1)
    of_a_plate = least_w * (p.t / p.span.min(axis=0)) ** 2  # about those of a plate that deflects by least_w
    floor = np.maximum(_NEGLIGIBLE * larger.max(axis=0), of_a_plate)
    of_forces = np.abs(after - before).max(axis=1) / np.maximum(larger, floor)
    return np.asarray(np.maximum(of_w, _FORCES_COUNT * of_forces.max(axis=0)))


def refine(
    panels: Panels, ends: str, tol: HostArray, backend: Backend, fields: bool
) -> tuple[dict[str, HostArray], Grid | None]:
    """With ``fields``, for one case. A case that stops short of its tolerance keeps its larger ``error``."""
    values = {name: np.full(len(tol), np.inf) for name in ("w", "m1", "m2", "n1", "n2", "error", "dofs", "iterations")}
    values["residual"], pending, grid = np.zeros(len(tol)), np.arange(len(tol)), None
    for level, (order, _) in enumerate(LEVELS):
        xs, ys = (grid_lines(panels.only(pending), axis, ends, level) for axis in (0, 1))
        nx, ny = ((lengths(lines) - 1) * order + 1 for lines in (xs, ys))
        if not len(pending := pending[fits := 5 * nx * ny <= _MOST_UNKNOWNS]):
            break
        own = panels.only(pending)
        fine = _outputs(own, found := _solved(own, xs[:, fits], ys[:, fits], order, ends, fields, backend))
        with np.errstate(all="ignore"):
            error = _difference({name: column[pending] for name, column in values.items()}, fine, own)
        fine |= {"error": np.maximum(error, _LEAST_ERROR), "dofs": (5 * (2 * nx - 1) * (2 * ny - 1))[fits]}
        for name, column in values.items():
            column[pending] = fine[name]
        if fields:
            x, y = (np.r_[0, (lines[:-1] + np.diff(lines, axis=0) * lobatto(order)[1:]).ravel()] for lines in (xs, ys))
            grid = Grid((xs[:, 0], ys[:, 0]), (x, y), found[0, OUTPUTS:].reshape(len(x), len(y), 3))
        if not len(pending := pending[~(error <= tol[pending]) & (fine["residual"] <= WORST_RESIDUAL)]):
            break
    return values, grid
