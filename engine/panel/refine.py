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


def _coupled_forces(p: Panels, m: HostArray) -> HostArray:
    """The part (2, cases) of n at the apex that shallow-shell theory, whose n we report, does not have.

    It is of the order k m, which no first-order theory resolves. Round a patch the bending is nearly axisymmetric, so
    the forces k Q act as Eshelby's circular inclusion in plane stress; the last term is that of Sanders' twist. The
    term in the load stands for the tilt of the loads and reactions. It is calibrated on thick panels on diaphragms.
    """
    mean, half, moment_sum = p.k.mean(axis=0), (p.k - p.k[::-1]) / 2, m.sum(axis=0) / (1 + p.nu)
    load = 4 * (p.pressure[0] * p.patch**2 + p.pressure[1] * p.span.prod(axis=0) / 2)
    inclusion = mean * (1 + p.nu) / 2 + half * (3 - p.nu) / 4
    return np.asarray(inclusion * (moment_sum - load / (2 * np.pi)) + half * (1 - p.nu) / 4 * moment_sum)


def _outputs(p: Panels, found: HostArray) -> dict[str, HostArray]:
    uz, e1, e2, c1, c2, iterations, residual = found[:, :OUTPUTS].T
    membrane = p.t / (1 - p.nu**2)
    n, m = (
        scale * np.array([a + p.nu * b, b + p.nu * a])
        for scale, a, b in ((membrane, e1, e2), (-membrane * p.t**2 / 12, c1, c2))
    )
    n -= _coupled_forces(p, m)
    return {"w": -uz, "m1": m[0], "m2": m[1], "n1": n[0], "n2": n[1], "iterations": iterations, "residual": residual}


def _difference(coarse: dict[str, HostArray], fine: dict[str, HostArray], t: HostArray) -> HostArray:
    before, after = (np.array([[v["n1"], v["n2"]], [6 * v["m1"] / t, 6 * v["m2"] / t]]) for v in (coarse, fine))
    larger = np.abs(after).max(axis=1)
    forces = np.abs(after - before).max(axis=1) / np.maximum(larger, _NEGLIGIBLE * larger.max(axis=0))
    return np.asarray(np.maximum(np.abs(1 - coarse["w"] / fine["w"]), _FORCES_COUNT * forces.max(axis=0)))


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
            error = _difference({name: column[pending] for name, column in values.items()}, fine, own.t)
        fine |= {"error": np.maximum(error, _LEAST_ERROR), "dofs": (5 * (2 * nx - 1) * (2 * ny - 1))[fits]}
        for name, column in fine.items():
            values[name][pending] = column
        if fields:
            x, y = (np.r_[0, (lines[:-1] + np.diff(lines, axis=0) * lobatto(order)[1:]).ravel()] for lines in (xs, ys))
            grid = Grid((xs[:, 0], ys[:, 0]), (x, y), found[0, OUTPUTS:].reshape(len(x), len(y), 3))
        if not len(pending := pending[~(error <= tol[pending]) & (fine["residual"] <= WORST_RESIDUAL)]):
            break
    return values, grid
