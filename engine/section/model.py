"""The section model: its parameters, and the steps from the user's units to unit size and back."""

from dataclasses import replace
from functools import partial

import numpy as np

from femsweep.engine import quantities as q
from femsweep.engine.batch import one_by_one
from femsweep.engine.columns import Columns, batch_of_one, distinct, one_case, ratio, select
from femsweep.engine.model import Model, Results, Solved
from femsweep.engine.outline.outlines import FlawError
from femsweep.engine.quantities import FORCE, Case
from femsweep.engine.section.drawn import solve_drawn
from femsweep.engine.section.estimates import stress_tolerance
from femsweep.engine.section.field import SectionField
from femsweep.engine.section.loads import ACTIONS, at_unit_size, governing, in_sets, loads_of, mirrored
from femsweep.engine.section.outputs import OUTPUTS, Box, Found, scales, unit_outputs
from femsweep.engine.section.refine import built_in, refine
from femsweep.engine.section.uniform import uniform
from femsweep.engine.shapes import Drawn, Shape, Shapes
from femsweep.engine.solver.outcomes import unconverged
from femsweep.engine.solver.reference import REFERENCES
from femsweep.kernels.backend import Backend, HostArray

_UNSETTLED = (
    "The stresses have not settled: on the finest mesh they and Wt may still be {:.1%} off. Look for a kink or a very "
    "small radius where they peak. The stiffnesses are within tol."
)


def likeness(shapes: Shapes, name: str, columns: Columns) -> list[HostArray]:
    shape = shapes.find(name, columns)
    mesh = [ratio(columns["mesh_size"] / shape.size(columns))] if "mesh_size" in columns else []
    return [*shape.proportions(columns).values(), columns["nu"], columns["tol"], *mesh]


def _meshed(shape: Shape, columns: Columns, sets: HostArray, backend: Backend, fields: bool) -> Found:
    batches, reasons = shape.geometries(shape.proportions(columns))
    found = Found.refusing(reasons)
    for rows, geometry in batches:
        sections = built_in(geometry, shape.mirrors, columns["nu"][rows], columns["tol"][rows], backend)
        inputs = replace(sections.inputs, loads=mirrored(sets[rows], shape.mirrors))
        sections = replace(sections, inputs=inputs, preconditioner=columns.get("preconditioner", "auto"))
        if "mesh_size" in columns:
            sizes = float(columns["mesh_size"][0]), float(shape.size(columns)[0])
            refined = uniform(sections, select(geometry, 0), shape.mirrors, *sizes, backend)
        else:
            refined = refine(sections, backend, fields)
        half = (geometry.width + 1j * geometry.height) / 2
        found.batches.append((rows, refined, Box(-half, half, half)))
    return found


def _worded(reason: str | FlawError, size: float) -> str:
    """Return the text of a refusal or a caution, with any place in it at the case's own size."""
    return str(reason.moved(size)) if isinstance(reason, FlawError) else reason


def _cautions(found: Found, which: HostArray, size: HostArray, results: Results, tol: HostArray) -> dict[int, str]:
    """Return by row what to tell of each solved case that needs care. Case k was row ``which[k]`` of ``found``."""
    stress_error = results.values["stress_error"]
    unsettled, cautions = stress_error > stress_tolerance(tol), {}
    for row in np.flatnonzero(unsettled | np.isin(which, list(found.cautions))).tolist():
        texts = [_worded(caution, size[row]) for caution in found.cautions.get(which[row], ())]
        if unsettled[row]:
            texts.append(_UNSETTLED.format(stress_error[row]))
        if row not in results.errors:
            cautions[row] = " ".join(texts)
    return cautions


def _solve(
    shape: Shape | Drawn, alike: list[HostArray], columns: Columns, backend: Backend, fields: bool = False
) -> tuple[Results, SectionField | None]:
    """With ``fields`` or a mesh_size, for one case."""
    size, (first, which), slot = shape.size(columns), distinct(alike, len(columns["nu"])), None
    sets = np.zeros((len(first), 0, 6))
    if (loads := loads_of(columns)) is not None:
        first, which, slot, sets = in_sets(at_unit_size(loads[:, None], size)[:, 0], which)
    own, unit, field = select(columns, first), Results.blank(OUTPUTS, len(first)), None
    combined = np.full((3, *sets.shape[:2]), np.nan)
    route = partial(solve_drawn, shape) if isinstance(shape, Drawn) else partial(_meshed, shape)
    found = route(own, sets, backend, fields)
    for rows, refined, box in found.batches:
        for row in unit.errors.keys() & set(rows.tolist()) if unit.errors else ():
            del unit.errors[row]
        errors = unconverged(refined.values, None if "mesh_size" in columns else own["tol"][rows])
        unit.put(rows, Results(unit_outputs(refined.values, box, own["nu"][rows]), errors))
        if slot is not None:
            combined[:, rows] = governing(refined.values, sets.shape[1])
        if refined.mesh and not errors:
            scale = float(size[0] * np.ravel(box.size)[0])
            tau = refined.values["tau"] * columns["V"][0] / scale**2
            field = SectionField(refined.mesh, tau, complex(size[0] * box.centre[0]), scale)
    results = unit.spread(which, scales(size, q.shear_modulus(columns), columns["V"]))
    if slot is not None:
        results.values["sigma_max"], results.values["von_mises"], mises_error = combined[:, which, slot]
        results.values["stress_error"] = np.fmax(results.values["stress_error"], mises_error)
    for row in np.flatnonzero(np.isin(which, list(found.reasons))).tolist():
        results.errors[row] = shape.refusal(one_case(columns, row), _worded(found.reasons[which[row]], size[row]))
    # A uniform mesh is the user's choice, and stress_error says what it is worth.
    tol = np.full(len(which), np.inf) if "mesh_size" in columns else columns["tol"]
    results.cautions.update(_cautions(found, which, size, results, tol))
    return results, field


def solve_many(shapes: Shapes, name: str, columns: Columns, backend: Backend) -> Results:
    shape, alike = shapes.find(name, columns), likeness(shapes, name, columns)
    if "mesh_size" not in columns:
        return _solve(shape, alike, columns, backend)[0]
    size, loads = shape.size(columns), loads_of(columns)
    return one_by_one(
        lambda case: solve_one(shapes, name, case, backend),
        columns,
        [*alike, columns["V"] == 0, *(() if loads is None else (size, *loads.T.copy()))],
        scales(size, q.shear_modulus(columns), np.where(columns["V"] == 0, 1, columns["V"])),
        backend,
    )


def solve_one(shapes: Shapes, name: str, case: Case, backend: Backend) -> Solved:
    results, field = _solve(shapes.find(name, case), [], batch_of_one(case), backend, fields=True)
    return Solved(results.only_case(), field, caution=results.cautions.get(0))


def model_with(polygon: Drawn | None) -> Model:
    shapes = Shapes(polygon)
    return Model(
        "section",
        shapes.parameters,
        (
            *q.MATERIAL,
            q.Parameter("V", FORCE, "shear force along y", q.ANY, 1.0),
            q.tolerance(1e-3, tightest=1e-8),
            q.MESH_SIZE,
            q.preconditioner(*REFERENCES),
        ),
        OUTPUTS,
        partial(solve_one, shapes),
        partial(solve_many, shapes),
        partial(likeness, shapes),
        actions=ACTIONS,
        with_polygon=model_with,
        trials={
            "1000 channels": ("channel", [{"h": 150 + k / 10, "b": 70, "t": 8} for k in range(1000)]),
            "1000 outlines": ("hat", [{"h": 150 + k / 10, "b": 70, "c": 20, "t": 3} for k in range(1000)]),
        },
    )


MODEL = model_with(None)
