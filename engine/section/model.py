"""The section model: its parameters and outputs, and the step from unit size to the user's units."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.mesh.geometry import Geometry
from femsweep.engine.mesh.plane import Mesh
from femsweep.engine.model import Model, Outcome, Solved
from femsweep.engine.quantities import FORCE, LENGTH, NUMBER, STRESS, Case, Dimension, Quantity
from femsweep.engine.section.refine import Refined, Sections, refine, uniform
from femsweep.engine.shapes import SHAPES
from femsweep.engine.solver.reference import REFERENCES
from femsweep.errors import InputError, SolveError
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


def _solve(
    shape: str, cases: Sequence[Case], built: Sequence[tuple[Geometry, float]], backend: Backend
) -> tuple[list[Outcome], Refined]:
    """Cases with one preconditioner; only a single case may have a mesh_size."""
    given = {name: np.array([case[name] for case in cases]) for name in ("E", "nu", "V", "tol")}
    geometries, size = [g for g, _ in built], np.array([s for _, s in built])
    sections = Sections(
        geometries, SHAPES[shape].mirrors, given["nu"], given["tol"], cases[0].get("preconditioner", "auto")
    )
    mesh_size = cases[0].get("mesh_size")
    refined = uniform(sections, mesh_size, size[0], backend) if mesh_size else refine(sections, backend)

    unit = dict(refined.values)
    unit["kappa"], unit["von_mises"] = unit["GAs"] / unit["A"], math.sqrt(3) * unit["tau_max"]
    for names, side in (("xc xs", "width"), ("yc ys", "height")):
        for name in names.split():
            unit[name] = unit[name] + np.array([getattr(g, side) for g in geometries]) / 2
    scales = {FORCE: q.shear_modulus(given) * size**2, STRESS: given["V"] / size**2}
    table = np.column_stack([unit[o.name] * scales.get(o.dimension, size**o.dimension.length) for o in OUTPUTS])
    outcomes: list[Outcome] = table.tolist()
    for k in np.flatnonzero(~(unit["error"] <= (np.inf if mesh_size else given["tol"]))):
        outcomes[k] = SolveError(
            f"the finest mesh reached an error of {unit['error'][k]:.1e}, not tol={given['tol'][k]:g}; raise tol"
        )
    return outcomes, refined


def solve_many(shape: str, cases: Sequence[Case], backend: Backend) -> list[Outcome]:
    outcomes: dict[int, Outcome] = {}
    built, groups = {}, defaultdict(list)
    for k, case in enumerate(cases):
        try:
            built[k] = SHAPES[shape].geometry(case)
            groups[k if "mesh_size" in case else case.get("preconditioner")].append(k)
        except InputError as error:
            outcomes[k] = error
    for members in groups.values():
        solved, _ = _solve(shape, [cases[k] for k in members], [built[k] for k in members], backend)
        outcomes.update(zip(members, solved))
    return [outcomes[k] for k in range(len(cases))]


def solve_one(shape: str, case: Case, backend: Backend) -> Solved:
    geometry, size = SHAPES[shape].geometry(case)
    (outcome,), refined = _solve(shape, [case], [(geometry, size)], backend)
    if isinstance(outcome, Exception):
        raise outcome
    field = SectionField(refined.mesh, refined.tau * case["V"] / size**2, geometry, size)
    return Solved({o.name: value for o, value in zip(OUTPUTS, outcome)}, field)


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
)
