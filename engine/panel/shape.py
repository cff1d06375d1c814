"""The shell model's shape ``panel``: its parameters and outputs, and the step from unit size to the user's units."""

from collections.abc import Callable
from typing import Any

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.batch import each_once, first_faults
from femsweep.engine.columns import Columns, batch_of_one, ratio
from femsweep.engine.model import Results, Solved
from femsweep.engine.panel.field import PanelField
from femsweep.engine.panel.grid import HELD, Panels
from femsweep.engine.panel.refine import Grid, refine
from femsweep.engine.quantities import (
    ANY,
    CURVATURE,
    FORCE,
    LENGTH,
    NUMBER,
    STRESS,
    Case,
    Dimension,
    Parameter,
    Quantity,
)
from femsweep.engine.solver.outcomes import unconverged
from femsweep.kernels.backend import Backend, HostArray

PARAMETERS = (
    Parameter("k1", CURVATURE, "curvature along x at the apex, positive where the surface falls away", ANY, 0.0),
    Parameter("k2", CURVATURE, "curvature along y at the apex", ANY, 0.0),
    q.length("t", "thickness"),
    q.length("L1", "side along x, in plan"),
    Parameter("L2", LENGTH, "side along y, in plan", default=lambda case: case["L1"]),
    Parameter("P", FORCE, "downward load at the apex", ANY, 1.0),
    Parameter("q", STRESS, "downward load on the plan area", ANY, 0.0),
    q.choice("ends", "how the edges are held", *HELD),
    Parameter("patch", LENGTH, "side of the loaded square", default=lambda case: case["t"]),
)
_PER_LENGTH = Dimension(-1, 1)
_MOST_K_M = 0.025  # of n. A solid's n differs from a shell's by up to 0.9 |k1 - k2| m
_HARDLY_STRETCHES = (
    "The panel is thick or hardly stretches, so shell theory gives n1 and n2 only to within about |k1 - k2| times the "
    "larger moment, which is over 2% of them. Use a solid model if they matter."
)


def _pair(letter: str) -> Callable[[Case], Any]:
    return lambda values: np.hypot(values[f"{letter}1"], values[f"{letter}2"])


OUTPUTS = (
    Quantity("w", LENGTH, "downward deflection at the apex"),
    Quantity("wEt_P", NUMBER, "w E t / P"),
    Quantity("m1", FORCE, "moment along x at the apex, sagging positive", later=True, scale=_pair("m")),
    Quantity("m2", FORCE, "moment along y at the apex, sagging positive", later=True, scale=_pair("m")),
    Quantity("n1", _PER_LENGTH, "membrane force along x at the apex, tension positive", later=True, scale=_pair("n")),
    Quantity("n2", _PER_LENGTH, "membrane force along y at the apex, tension positive", later=True, scale=_pair("n")),
    q.ERROR,
    *q.SOLVER_OUTPUTS,
)


def _force(columns: Columns) -> HostArray:
    """The larger of the two loads, with its sign; or one if there is none."""
    spread = columns["q"] * columns["L1"] * columns["L2"]
    larger = np.where(np.abs(columns["P"]) >= np.abs(spread), columns["P"], spread)
    return np.where(larger == 0, 1.0, larger)


def _patch(c: Columns) -> HostArray:
    """The side of the square that the grid closes in on. With no load P it need only resolve the bending length."""
    curvature, shorter = np.abs([c["k1"], c["k2"]]).max(axis=0), np.minimum(c["L1"], c["L2"])
    unloaded = np.sqrt(c["t"] / np.maximum(curvature, c["t"] / (shorter / 4) ** 2))
    return np.asarray(np.where(c["P"] == 0, unloaded, c["patch"]))


def _panels(c: Columns) -> Panels:
    """At L1 = E = 1, under a unit force. A panel with no load at all gets one on its patch, and is scaled by zero."""
    size, force, patch = c["L1"], _force(c), _patch(c)
    on_plan = c["q"] * size**2 / force
    on_patch = np.where((c["P"] == 0) & (on_plan == 0), 1, c["P"] / force) * (size / patch) ** 2
    k, span = [c["k1"] * size, c["k2"] * size], [size / size / 2, c["L2"] / size / 2]
    own = k, span, c["t"] / size, patch / size / 2, c["nu"], [on_patch, on_plan]
    return Panels(*(ratio(np.array(values)) for values in own))


def likeness(columns: Columns) -> list[HostArray]:
    p = _panels(columns)
    return [*p.k, p.span[1], p.t, p.patch, p.nu, *p.pressure, columns["tol"]]


def _refusals(c: Columns) -> dict[int, Exception]:
    k, sides, t, slack = np.abs([c["k1"], c["k2"]]), np.array([c["L1"], c["L2"]]), c["t"], 1 + 1e-9
    faults = {
        "the wall is thicker than its radius; t must be less than 1/|k1| and 1/|k2|": t * k.max(axis=0) * slack >= 1,
        "it is a block and no shell; t may be at most half of L1 and of L2": 2 * t > sides.min(axis=0) * slack,
        "the patch is larger than the panel; patch, which defaults to t, may be at most L1 and L2": (
            c["patch"] > sides.min(axis=0) * slack
        ),
        "it is too thin for double precision; t and patch must be at least 1/100000 of L1 and of L2": (
            np.minimum(t, c["patch"]) * 1e5 * slack < sides.max(axis=0)
        ),
        "its edge is too steep; the slopes k1 L1/2 and k2 L2/2 may be at most 10": (k * sides).max(axis=0) > 20 * slack,
    }

    def word(reason: str, row: int) -> str:
        given = ", ".join(f"{name}={c[name][row]:g}" for name in ("k1", "k2", "t", "L1", "L2", "patch"))
        return f"No panel has {given}: {reason}."

    return first_faults(faults, word)


def _scales(columns: Columns) -> dict[str, HostArray]:
    """From L1 = E = 1 and a unit force to the user's units."""
    size, force = columns["L1"], _force(columns) * ((columns["P"] != 0) | (columns["q"] != 0))
    point = np.where(columns["P"] == 0, np.nan, columns["P"])
    scales = {LENGTH: force / (columns["E"] * size), FORCE: force, _PER_LENGTH: force / size, NUMBER: size / size}
    return {o.name: scales[o.dimension] for o in OUTPUTS} | {"wEt_P": force / point * columns["t"] / size}


def _cautions(p: Panels, values: dict[str, HostArray]) -> dict[int, str]:
    """Mark the rows whose n is too small beside k m for a first-order theory to give it within 2%."""
    moment, force = (np.abs([values[f"{letter}1"], values[f"{letter}2"]]).max(axis=0) for letter in "mn")
    with np.errstate(invalid="ignore"):  # a case that was never solved has infinite values, and its own error
        doubtful = np.abs(p.k[0] - p.k[1]) * moment > _MOST_K_M * force
    return dict.fromkeys(np.flatnonzero(doubtful).tolist(), _HARDLY_STRETCHES)


def _converged(columns: Columns, backend: Backend, fields: bool = False) -> tuple[Results, Grid | None]:
    panels = _panels(columns)
    values, grid = refine(panels, columns["ends"], columns["tol"], backend, fields)
    errors = unconverged(values, columns["tol"])
    return Results(values | {"wEt_P": values["w"]}, errors, _cautions(panels, values)), grid


def solve_many(columns: Columns, backend: Backend) -> Results:
    alike, scales = likeness(columns), _scales(columns)
    return each_once(lambda own: _converged(own, backend)[0], columns, alike, scales, _refusals(columns))


def solve_one(case: Case, backend: Backend) -> Solved:
    columns = batch_of_one(case)
    if refused := _refusals(columns):
        raise refused[0]
    (unit, grid), scales = _converged(columns, backend, fields=True), _scales(columns)
    values = unit.spread(np.arange(1), scales).only_case()
    assert grid
    lines, nodes = ((x * case["L1"], y * case["L1"]) for x, y in grid[:2])
    return Solved(values, PanelField(Grid(lines, nodes, grid.moved * scales["w"]), case), caution=unit.cautions.get(0))
