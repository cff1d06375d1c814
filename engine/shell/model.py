"""The shell model: its parameters and outputs, and the step from a2 = 1 to the user's units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.limits import require_fit
from femsweep.engine.model import Model, Solved
from femsweep.engine.quantities import CURVATURE, LENGTH, NUMBER, Case, Parameter, Quantity, Rule
from femsweep.engine.shell.barrel import ENDS, Barrel, Deflection, barrel_of
from femsweep.engine.shell.refine import solve_converged
from femsweep.engine.shell.uniform import solve_uniform, uniform_size
from femsweep.engine.solver.reference import REFERENCES
from femsweep.errors import GeometryError, InputError
from femsweep.kernels.backend import Backend

OUTPUTS = (
    Quantity("w", LENGTH, "inward deflection at a load"),
    Quantity("wEt_P", NUMBER, "w E t / P"),
    Quantity("waves", NUMBER, "the harmonic round the ring that adds most to w"),
    replace(q.ERROR, description=f"{q.ERROR.description}; none for point loads, which have no limit"),
    *q.SOLVER_OUTPUTS,
)
CYLINDER = (
    Parameter("a1", LENGTH, "radius of the meridian, positive for a barrel", Rule("other than zero", lambda v: v != 0)),
    Parameter("k1", CURVATURE, "curvature of the meridian", q.ANY, lambda c: 1 / c["a1"] if "a1" in c else 0.0),
    Parameter("a2", LENGTH, "radius at mid-length", default=lambda case: np.divide(1, case["k2"])),
    Parameter("k2", CURVATURE, "curvature of the ring at mid-length", default=lambda case: np.divide(1, case["a2"])),
    q.length("t", "thickness"),
    q.length("L", "length along the axis"),
)
_COUNT = Rule("a whole number from 1 to 1000", lambda v: (v >= 1) & (v <= 1000) & (np.floor(v) == v))


@dataclass(frozen=True)
class ShellField:
    """The deflection is for a2 = E = P = 1."""

    barrel: Barrel
    deflection: Deflection
    case: Case


def solve_one(shape: str, case: Case, backend: Backend) -> Solved:
    barrel, a2, preconditioner = barrel_of(case), case["a2"], case.get("preconditioner", "auto")
    if mesh_size := case.get("mesh_size"):
        require_fit(lambda trial: uniform_size(barrel, trial / a2), mesh_size, backend)
        deflection = solve_uniform(barrel, mesh_size / a2, preconditioner, backend)
    elif preconditioner != "auto":
        raise InputError(f"preconditioner={preconditioner} is a reference for the uniform mesh; give mesh_size too.")
    else:
        patch, room = case["patch"] / a2, min(2 * barrel.arc, 2 * math.pi / barrel.loads)
        if not 1e-3 * barrel.t <= patch < room * (1 - 1e-6):
            raise GeometryError(
                f"patch={case['patch']:g}, which defaults to t, must be at least t/1000, and less than the length "
                f"and the distance between loads ({room * a2:g})."
            )
        deflection = solve_converged(barrel, patch, case["tol"], backend)
    values = {
        "w": deflection.w * case["P"] / (case["E"] * a2),
        "wEt_P": deflection.w * barrel.t,
        "waves": deflection.harmonics[deflection.amplitudes[0, 0].argmin()],
        **{name: getattr(deflection, name) for name in ("error", "dofs", "iterations", "residual")},
    }
    return Solved(values, ShellField(barrel, deflection, case))


MODEL = Model(
    "shell",
    {"cylinder": CYLINDER},
    (
        *q.MATERIAL,
        Parameter("P", q.FORCE, "each inward load", default=1.0),
        q.choice("ends", "how the ends are held", *ENDS),
        Parameter("loads", NUMBER, "count of equally spaced loads at mid-length", _COUNT, 2.0),
        Parameter("patch", LENGTH, "side of the loaded square", default=lambda case: case["t"]),
        q.tolerance(3e-3, tightest=1e-6),
        q.MESH_SIZE,
        q.preconditioner(*REFERENCES),
    ),
    OUTPUTS,
    solve_one,
    either=(("k1", "a1", False), ("k2", "a2", True)),
)
