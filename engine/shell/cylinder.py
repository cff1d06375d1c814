"""The shell model's shape ``cylinder``: its parameters and outputs, and the step from a2 = 1 to the user's units."""

from dataclasses import replace

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.batch import each_once, one_by_one
from femsweep.engine.columns import Columns, batch_of_one, ratio, select
from femsweep.engine.limits import require_fit
from femsweep.engine.model import Results, Solved
from femsweep.engine.quantities import CURVATURE, LENGTH, NUMBER, Case, Parameter, Quantity, Rule
from femsweep.engine.shell.barrel import ENDS, Deflection, barrels_of, refusals
from femsweep.engine.shell.field import ShellField
from femsweep.engine.shell.refine import solve_converged
from femsweep.engine.solver.outcomes import unconverged
from femsweep.engine.solver.reference import REFERENCES
from femsweep.errors import InputError
from femsweep.kernels.backend import Backend, HostArray

OUTPUTS = (
    Quantity("w", LENGTH, "inward deflection at a load"),
    Quantity("wEt_P", NUMBER, "w E t / P"),
    Quantity("waves", NUMBER, "the harmonic round the ring that adds most to w", whole=True),
    replace(q.ERROR, description=f"{q.ERROR.description}; none for point loads, which have no limit"),
    *q.SOLVER_OUTPUTS,
)
_COUNT = Rule("a whole number from 1 to 1000", lambda v: (v >= 1) & (v <= 1000) & (np.floor(v) == v))
PARAMETERS = (
    Parameter("a1", LENGTH, "radius of the meridian, positive for a barrel", Rule("other than zero", lambda v: v != 0)),
    Parameter("k1", CURVATURE, "curvature of the meridian", q.ANY, lambda c: 1 / c["a1"] if "a1" in c else 0.0),
    Parameter("a2", LENGTH, "radius at mid-length", default=lambda case: np.divide(1, case["k2"])),
    Parameter("k2", CURVATURE, "curvature of the ring at mid-length", default=lambda case: np.divide(1, case["a2"])),
    q.length("t", "thickness"),
    q.length("L", "length along the axis"),
    Parameter("P", q.FORCE, "each inward load", default=1.0),
    q.choice("ends", "how the ends are held", *ENDS),
    Parameter("loads", NUMBER, "count of equally spaced loads at mid-length", _COUNT, 2.0),
    Parameter("patch", LENGTH, "side of the loaded square", default=lambda case: case["t"]),
    q.MESH_SIZE,
    q.preconditioner(*REFERENCES),
)


def likeness(columns: Columns) -> list[HostArray]:
    b = barrels_of(columns)
    lengths = [ratio(columns[name] / columns["a2"]) for name in ("patch", "mesh_size") if name in columns]
    return [b.k1, b.t, b.length, b.nu, b.loads, columns["tol"], *lengths]


def _scales(columns: Columns) -> dict[str, HostArray]:
    """From a2 = E = P = 1 to the user's units."""
    movement = columns["P"] / (columns["E"] * columns["a2"])
    return {o.name: movement if o.name == "w" else np.ones(len(movement)) for o in OUTPUTS}


def _converged(columns: Columns, backend: Backend, fields: bool = False) -> tuple[Results, Deflection | None]:
    if (kind := columns.get("preconditioner", "auto")) != "auto":
        raise InputError(f"preconditioner={kind} is a reference for the uniform mesh; give mesh_size too.")
    barrel, patch = barrels_of(columns), ratio(columns["patch"] / columns["a2"])
    values, deflection = solve_converged(barrel, patch, columns["tol"], backend, fields)
    return Results(values | {"wEt_P": values["w"] * barrel.t}, unconverged(values, columns["tol"])), deflection


def solve_many(columns: Columns, backend: Backend) -> Results:
    alike, scales = likeness(columns), _scales(columns)
    if "mesh_size" in columns:
        return one_by_one(lambda case: solve_one(case, backend), columns, alike, scales, backend)
    return each_once(lambda own: _converged(own, backend)[0], columns, alike, scales, refusals(columns))


def solve_one(case: Case, backend: Backend) -> Solved:
    columns, a2 = batch_of_one(case), case["a2"]
    if refused := refusals(columns):
        raise refused[0]
    barrel = select(barrels_of(columns), 0)
    deflection: Deflection | None
    if mesh_size := case.get("mesh_size"):
        from femsweep.engine.shell.uniform import solve_uniform, uniform_size

        require_fit(lambda trial: uniform_size(barrel, trial / a2), mesh_size, backend)
        values, deflection = solve_uniform(barrel, mesh_size / a2, case.get("preconditioner", "auto"), backend)
        unit = Results(batch_of_one(values | {"wEt_P": values["w"] * barrel.t}))
    else:
        unit, deflection = _converged(columns, backend, fields=True)
    values = unit.spread(np.arange(1), _scales(columns)).only_case()
    assert deflection
    return Solved(values, ShellField(barrel, deflection, case))
