"""The beam model: its parameters and outputs, and which cases are one solve."""

from functools import partial

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.batch import one_by_one
from femsweep.engine.beam.bricks import BRICKS
from femsweep.engine.beam.solve import estimate, solve_one
from femsweep.engine.columns import Columns, ratio
from femsweep.engine.model import Model, Results
from femsweep.engine.quantities import FORCE, LENGTH, STRESS, Case, Parameter, Quantity
from femsweep.engine.shapes import Drawn, Shapes
from femsweep.engine.solver.reference import REFERENCES
from femsweep.kernels.backend import Backend, HostArray

OUTPUTS = (
    Quantity("V", FORCE, "shear force"),
    Quantity("delta", LENGTH, "movement of one held end against the other"),
    Quantity("GAs", FORCE, "shear stiffness at mid-span, energy definition"),
    Quantity("GAs_chord", FORCE, "shear stiffness at mid-span, chord definition"),
    Quantity("tau_mid", STRESS, "largest shear stress on the neutral axis at mid-span"),
    Quantity("tau_outer", STRESS, "shear stress on the neutral axis at mid-span, outer face of the left wall"),
    Quantity("tau_inner", STRESS, "shear stress on the neutral axis at mid-span, inner face of the left wall"),
    Quantity("von_mises", STRESS, "largest von Mises stress at mid-span"),
    Quantity("singular", q.NUMBER, "1 if a sharp inner corner makes von_mises unbounded", whole=True),
    Quantity("xs", LENGTH, "line of action of V at the centroid's height, from the left"),
    Quantity("disturbed_length", LENGTH, "length at each end where GAs is over 1% from its mid-span value"),
    *q.SOLVER_OUTPUTS,
)
_DEFAULT_MESH_BYTES = 600e6
_TRIAL = {"h": 180, "b": 70, "t": 8, "L": 750, "ends": "clamped", "delta": 1}


def _memory(shapes: Shapes, name: str, case: Case) -> float:
    try:
        shape = shapes.find(name, case)
        if isinstance(shape, Drawn):
            return 2 * _DEFAULT_MESH_BYTES
        return estimate(shape, case, q.MESH_SIZE.checked(case["mesh_size"])).bytes
    except (KeyError, ValueError, ArithmeticError):  # no mesh_size, or a case that its worker will refuse
        return _DEFAULT_MESH_BYTES


def likeness(shapes: Shapes, name: str, columns: Columns) -> list[HostArray]:
    shape = shapes.find(name, columns)
    lengths = [ratio(columns[own] / shape.size(columns)) for own in ("L", "mesh_size") if own in columns]
    return [*shape.proportions(columns).values(), columns["nu"], *lengths]


def solve_many(shapes: Shapes, name: str, columns: Columns, backend: Backend) -> Results:
    size, modulus = shapes.find(name, columns).size(columns), columns["E"]
    force = columns["delta"] * modulus * size if "delta" in columns else columns["V"]
    by_kind = {FORCE: modulus * size**2, STRESS: force / size**2, LENGTH: size, q.NUMBER: np.ones(len(size))}
    scales = {o.name: by_kind[o.dimension] for o in OUTPUTS} | {"V": force, "delta": force / (modulus * size)}
    return one_by_one(
        lambda case: solve_one(shapes, name, case, backend),
        columns,
        likeness(shapes, name, columns),
        scales,
        backend,
    )


def _caution(case: Case) -> str | None:
    if not np.any(np.asarray(case["ends"]) == "corner-pins"):
        return None
    return (
        "ends=corner-pins are singular point supports: the stiffness V/delta does not converge, but falls toward "
        "zero as the mesh is refined. Compare results at one mesh_size only, or use ends=clamped."
    )


def model_with(polygon: Drawn | None) -> Model:
    shapes = Shapes(polygon)
    return Model(
        "beam",
        shapes.parameters,
        (
            q.length("L", "length"),
            *q.MATERIAL,
            q.choice("ends", "how the ends are loaded or held", "traction", "corner-loads", "corner-pins", "clamped"),
            Parameter("delta", LENGTH, "movement of one held end against the other, along y"),
            Parameter("V", FORCE, "shear force along y", default=lambda case: None if "delta" in case else 1.0),
            q.choice("element", "solid element", *BRICKS),
            q.MESH_SIZE,
            q.preconditioner("doubling", "multigrid", *REFERENCES),
        ),
        OUTPUTS,
        partial(solve_one, shapes),
        partial(solve_many, shapes),
        partial(likeness, shapes),
        either=(("V", "delta", False),),
        caution=_caution,
        memory=partial(_memory, shapes),
        with_polygon=model_with,
        cost=32,
        trials={
            "doubling": ("channel", [_TRIAL | {"mesh_size": 5}]),
            "multigrid": ("channel", [_TRIAL | {"mesh_size": 2.5}]),
        },
    )


MODEL = model_with(None)
