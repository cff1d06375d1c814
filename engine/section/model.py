"""The section model: its parameters and outputs, and the step from unit size to the user's units."""

import math
from dataclasses import dataclass, replace

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.batch import one_by_one
from femsweep.engine.columns import Columns, batch_of_one, distinct, one_case, ratio, select
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.model import Model, Results, Solved
from femsweep.engine.quantities import FORCE, LENGTH, NUMBER, STRESS, Case, Dimension, Quantity
from femsweep.engine.section.refine import Sections, built_in, refine
from femsweep.engine.section.uniform import uniform
from femsweep.engine.shapes import SHAPES
from femsweep.engine.solver.outcomes import unconverged
from femsweep.engine.solver.reference import REFERENCES
from femsweep.kernels.backend import Backend, HostArray

OUTPUTS = (
    Quantity("A", Dimension(2), "area"),
    Quantity("xc", LENGTH, "centroid, from the left"),
    Quantity("yc", LENGTH, "centroid, from the bottom"),
    Quantity("Ix", Dimension(4), "second moment of area about the horizontal centroidal axis"),
    Quantity("Iy", Dimension(4), "second moment of area about the vertical centroidal axis"),
    Quantity("Ixy", Dimension(4), "product moment of area about the centroid"),
    Quantity("J", Dimension(4), "Saint-Venant torsion constant"),
    Quantity("Iw", Dimension(6), "warping constant"),
    Quantity("xs", LENGTH, "shear centre, from the left"),
    Quantity("ys", LENGTH, "shear centre, from the bottom"),
    Quantity("GAs", FORCE, "shear stiffness along y, energy definition"),
    Quantity("GAs_x", FORCE, "shear stiffness along x, energy definition"),
    Quantity("GAs_cowper", FORCE, "shear stiffness along y, Cowper's definition"),
    Quantity("GAs_chord", FORCE, "shear stiffness along y, chord definition"),
    Quantity("kappa", NUMBER, "shear coefficient GAs/GA, energy definition"),
    Quantity("tau_mid", STRESS, "largest shear stress on the neutral axis"),
    Quantity("tau_outer", STRESS, "shear stress on the neutral axis, outer face of the left wall"),
    Quantity("tau_inner", STRESS, "shear stress on the neutral axis, inner face of the left wall"),
    Quantity("tau_max", STRESS, "largest shear stress anywhere"),
    Quantity("von_mises", STRESS, "largest von Mises stress anywhere"),
    Quantity("singular", NUMBER, "1 if a sharp inner corner makes tau_max and von_mises unbounded"),
    q.ERROR,
    *q.SOLVER_OUTPUTS,
)


@dataclass(frozen=True)
class SectionField:
    """The shear stress of one section. Its mesh is at unit size, and ``tau`` is in the user's units."""

    mesh: Mesh
    tau: HostArray
    geometry: Geometry
    size: float


def likeness(shape: str, columns: Columns) -> list[HostArray]:
    mesh = [ratio(columns["mesh_size"] / SHAPES[shape].size(columns))] if "mesh_size" in columns else []
    return [*SHAPES[shape].proportions(columns).values(), columns["nu"], columns["tol"], *mesh]


def _scales(shape: str, columns: Columns) -> dict[str, HostArray]:
    """From unit size, a unit force and G = 1 to the user's units."""
    size = SHAPES[shape].size(columns)
    scales = {FORCE: q.shear_modulus(columns) * size**2, STRESS: columns["V"] / size**2}
    scales |= {d: size**d.length for d in {o.dimension for o in OUTPUTS} if not d.force}
    return {o.name: scales[o.dimension] for o in OUTPUTS}


def _sections(shape: str, geometry: Geometry, columns: Columns, backend: Backend) -> Sections:
    sections = built_in(geometry, SHAPES[shape].mirrors, columns["nu"], columns["tol"], backend)
    return replace(sections, preconditioner=columns.get("preconditioner", "auto"))


def _unit_outputs(values: dict[str, HostArray], geometry: Geometry, tol: HostArray | None) -> Results:
    unit = values | {"kappa": values["GAs"] / values["A"], "von_mises": math.sqrt(3) * values["tau_max"]}
    for names, side in ((("xc", "xs"), geometry.width), (("yc", "ys"), geometry.height)):
        unit |= {name: values[name] + side / 2 for name in names}
    return Results({o.name: unit.get(o.name, unit["error"]) for o in OUTPUTS}, unconverged(values, tol))


def solve_many(shape: str, columns: Columns, backend: Backend) -> Results:
    alike, scales = likeness(shape, columns), _scales(shape, columns)
    if "mesh_size" in columns:
        return one_by_one(lambda case: solve_one(shape, case, backend).values, columns, alike, scales, backend)
    first, which = distinct(alike, len(alike[0]))
    own, unit = select(columns, first), Results.blank(OUTPUTS, len(first))
    batches, reasons = SHAPES[shape].geometries(SHAPES[shape].proportions(own))
    for rows, geometry in batches:
        sections = _sections(shape, geometry, select(own, rows), backend)
        unit.put(rows, _unit_outputs(refine(sections, backend).values, geometry, sections.tol))
    results = unit.spread(which, scales)
    for row in np.flatnonzero((reasons != "")[which]).tolist():
        results.errors[row] = SHAPES[shape].refusal(one_case(columns, row), reasons[which[row]])
    return results


def solve_one(shape: str, case: Case, backend: Backend) -> Solved:
    (geometry, size), columns = SHAPES[shape].geometry(case), batch_of_one(case)
    sections = _sections(shape, select(geometry, None), columns, backend)
    if mesh_size := case.get("mesh_size"):
        refined = uniform(sections, geometry, SHAPES[shape].mirrors, mesh_size, size, backend)
    else:
        refined = refine(sections, backend, fields=True)
    unit = _unit_outputs(refined.values, geometry, None if mesh_size else sections.tol)
    values = unit.spread(np.arange(1), _scales(shape, columns)).only_case()
    assert refined.mesh
    return Solved(values, SectionField(refined.mesh, refined.values["tau"] * case["V"] / size**2, geometry, size))


MODEL = Model(
    "section",
    {name: shape.parameters for name, shape in SHAPES.items()},
    (
        *q.MATERIAL,
        q.Parameter("V", FORCE, "shear force along y", default=1.0),
        q.tolerance(1e-3, tightest=1e-8),
        q.MESH_SIZE,
        q.preconditioner(*REFERENCES),
    ),
    OUTPUTS,
    solve_one,
    solve_many,
    likeness,
)
