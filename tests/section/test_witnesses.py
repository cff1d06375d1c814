"""The outputs of a section that no solve is needed to check, and those that only other routes can."""

from itertools import pairwise

import numpy as np
import pytest
import shapely

import femsweep
from femsweep.engine.shapes import SHAPES
from femsweep.studies.published import closed_forms
from tests.geometries import random_section
from tests.outline.samples import random_parts, solved
from tests.section.boundary_integrals import by_boundary_integrals
from tests.section.filleted import filleted, log_uniform, typed
from tests.section.test_accuracy import SCALE

pytestmark = pytest.mark.filterwarnings("ignore::femsweep.AccuracyWarning")


def solve(shape, **case):
    return femsweep.solve("section", shape, backend="cpu", **case)


def from_polygon(polygon, young, nu):
    """Return the geometric outputs of a Shapely polygon, by sums over its vertices and by cutting it in two."""
    centre, area, tensor = np.array(polygon.centroid.coords[0]), polygon.area, np.zeros((2, 2))
    oriented = shapely.geometry.polygon.orient(polygon)
    for ring in (oriented.exterior, *oriented.interiors):
        points = np.array(ring.coords) - centre
        for a, b in pairwise(points):
            tensor += (a[0] * b[1] - a[1] * b[0]) / 24 * (np.outer(a, a) + np.outer(b, b) + np.outer(a + b, a + b))
    (iy, ix), (smaller, larger) = np.diag(tensor), np.linalg.eigvalsh(tensor)
    reach = np.abs(np.reshape(polygon.bounds, (2, 2)) - centre).max(axis=0)
    values = {"I1": larger, "I2": smaller, "rx": (ix / area) ** 0.5, "ry": (iy / area) ** 0.5, "A": area}
    values |= {"Wel_x": ix / reach[1], "Wel_y": iy / reach[0], "perimeter": polygon.length}
    for axis, name in enumerate(("Wpl_y", "Wpl_x")):
        low, high = polygon.bounds[axis], polygon.bounds[axis + 2]
        for _ in range(40):
            box = list(polygon.bounds)
            box[axis + 2] = (low + high) / 2
            half = polygon & shapely.box(*box)
            low, high = (box[axis + 2], high) if half.area < area / 2 else (low, box[axis + 2])
        values[name] = area * (centre[axis] - half.centroid.coords[0][axis])
    return values | {"EA": young * area, "EIx": young * ix, "EIy": young * iy}, tensor


@pytest.mark.witness("section", "I1", "I2", "phi", "rx", "ry", "Wel_x", "Wel_y", "Wpl_x", "Wpl_y", "EA", "EIx", "EIy")
@pytest.mark.witness("section", "GJ", "kappa")
def test_geometric_outputs_are_those_of_the_polygon():
    from tests.peers import polygon

    rng, worst = np.random.default_rng(5), 0
    for k, shape in enumerate([*SHAPES, *["polygon"] * 4] * 2 * SCALE):
        young, nu = log_uniform(rng, 1e-3, 1e9), rng.uniform(-0.9, 0.49)
        if shape == "polygon":
            (case,) = random_parts(3 * k, arcs=False)
            outline = shapely.Polygon(case["outline"], case["holes"])
        else:
            case = random_section(shape, rng, limits=False)
            outline = polygon(shape, case, segments=200, graded=False)
        found, (exact, tensor) = solve(shape, **case, E=young, nu=nu), from_polygon(outline, young, nu)
        modulus, axis = young / (2 + 2 * nu), np.radians(found["phi"])
        across = np.array([-np.sin(axis), np.cos(axis)])
        exact |= {"GJ": modulus * found["J"], "kappa": found["GAs"] / (modulus * outline.area)}
        errors = {name: abs(found[name] / value - 1) for name, value in exact.items()}
        errors["phi"] = abs(across @ tensor @ across / exact["I1"] - 1)
        assert max(errors.values()) < 2e-4, (shape, case, errors)
        worst = max(worst, *errors.values())
    print(f"{k + 1} sections: {worst:.1e} from their polygons")


@pytest.mark.witness("section", "tau_outer", "tau_inner")
def test_stresses_on_the_faces_of_a_wall_are_those_of_boundary_integrals():
    worst = 0
    for seed in range(2001, 2001 + 10 * SCALE, 2):
        kind, sizes, _ = filleted(seed)
        thinnest = min(sizes["t"], sizes.get("tf", np.inf))
        exact = by_boundary_integrals(**typed(kind, **sizes), thinnest=thinnest, V=-7)
        for found in (solve(kind, **sizes, V=-7), solve("polygon", **typed(kind, **sizes), V=-7)):
            worst = max(
                worst, *(abs(found[name] - exact[name]) / found["tau_mid"] for name in ("tau_outer", "tau_inner"))
            )
    print(f"{5 * SCALE} sections: {worst:.1e} of tau_mid")
    assert worst < 5e-3


@pytest.mark.parametrize("b", [450, 700, 2000])
def test_a_flat_typed_plate_has_the_stress_at_its_ends(b):
    found, exact = solved(outline=[[0, 0], [b, 0], [b, 100], [0, 100]]), solve("rectangle", h=100, b=b, tol=1e-7)
    assert (found["tau_mid"], found["tau_max"]) == pytest.approx((exact["tau_mid"], exact["tau_max"]), rel=5e-3)


@pytest.mark.witness("section", "GAs_cowper", "GAs_chord")
def test_the_other_shear_stiffnesses_follow_closed_forms():
    """Along a circle's diameter the stress is a parabola, from which its GAs_chord is (1 + nu) GA."""
    rng, worst = np.random.default_rng(6), 0
    for _ in range(10 * SCALE):
        nu, b, inner = rng.uniform(-0.4, 0.49), log_uniform(rng, 0.05, 20), rng.uniform(0.01, 0.996)
        unit = {"nu": nu, "E": 2 + 2 * nu}
        rectangle, tube = solve("rectangle", h=1, b=b, **unit), solve("tube", d=2, t=1 - inner, **unit)
        ratios = (
            rectangle["GAs_cowper"] / closed_forms.rectangle(1, b, nu)["GAs_cowper"],
            tube["GAs_cowper"] / closed_forms.tube(2, 1 - inner, nu)["GAs_cowper"],
            solve("circle", d=2, **unit)["GAs_chord"] / (np.pi * (1 + nu)),
        )
        worst = max(worst, np.abs(np.subtract(ratios, 1)).max())
    print(f"{worst:.1e} from the closed forms")
    assert worst < 1e-3


@pytest.mark.witness("section", "dofs", "iterations", "residual")
def test_the_solvers_counts():
    case = {"h": 60, "b": 40, "mesh_size": 5}
    factored, slow, direct = (solve("rectangle", **case, preconditioner=kind) for kind in ("auto", "jacobi", "direct"))
    assert factored["dofs"] == (2 * 12 + 1) * (2 * 8 + 1)
    assert factored["iterations"] == 1 and 10 < slow["iterations"] < factored["dofs"]
    for found in (factored, slow):
        assert found["residual"] < 1e-9 and found["GAs"] == pytest.approx(direct["GAs"], rel=1e-9)
