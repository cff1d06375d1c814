"""The limits of the geometry, and what must not change a result."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import femsweep
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.registry import get_model
from femsweep.engine.shapes import SHAPES
from femsweep.kernels.backend import CPU
from tests.geometries import random_section

COMPARED = ("A", "Ix", "J", "GAs", "GAs_x", "GAs_cowper", "GAs_chord", "tau_mid", "xs")
CUT = 1 - math.pi / 4  # of a square, by a quarter circle


def solve(shape, **case):
    return femsweep.solve("section", shape, backend="cpu", **case)


def assert_alike(a, b, rel, names=COMPARED):
    assert {n: a[n] for n in names} == pytest.approx({n: b[n] for n in names}, rel=rel, nan_ok=True)


@pytest.mark.parametrize(
    ("r", "ri"),
    [(0, 0), (8, 0), (3, 0), (0, 10), (16, 8), (50, 42), (50, 0.0 + 42), (20, 0), (8.0001, 0.0001), (1e-7, 0)],
)
def test_radii_are_true_arcs(r, ri):
    box = solve("box", h=200, b=100, t=8, r=r, ri=ri)
    assert box["A"] == pytest.approx(200 * 100 - 184 * 84 - 4 * CUT * (r * r - ri * ri), rel=1e-8)
    assert box["singular"] == (ri == 0)
    channel = solve("channel", h=200, b=50, t=8, r=r, ri=ri)
    assert channel["A"] == pytest.approx(200 * 50 - 184 * 42 - 2 * CUT * (r * r - ri * ri), rel=1e-8)


@pytest.mark.parametrize(
    ("shape", "case", "same", "other"),
    [
        ("box", {"h": 100, "b": 100, "t": 7, "r": 50}, "tube", {"d": 100, "t": 7}),
        ("box", {"h": 100, "b": 60, "t": 30}, "rectangle", {"h": 100, "b": 60}),
        ("box", {"h": 100, "b": 60, "t": 5, "tf": 50}, "rectangle", {"h": 100, "b": 60}),
        ("box", {"h": 100, "b": 100, "t": 50, "r": 50}, "circle", {"d": 100}),
        ("tube", {"d": 0.3, "t": 0.1 + 0.05}, "circle", {"d": 0.3}),
        ("ellipse", {"h": 7, "b": 7}, "circle", {"d": 7}),
        ("channel", {"h": 100, "b": 30.001, "t": 30}, "rectangle", {"h": 100, "b": 30}),
    ],
)
def test_shapes_meet_at_their_limits(shape, case, same, other):
    names = [n for n in COMPARED if n != "GAs_chord" or same == "rectangle" or shape != "channel"]
    assert_alike(solve(shape, **case), solve(same, **other), 1e-3, names)


def test_a_pinhole_doubles_the_stress_and_leaves_the_stiffness():
    holed, solid = solve("tube", d=100, t=49.99), solve("circle", d=100)
    assert holed["tau_mid"] / solid["tau_mid"] == pytest.approx(2, rel=1e-3)
    assert holed["GAs"] == pytest.approx(solid["GAs"], rel=1e-5)


def test_very_thin_walls_reach_thin_wall_theory():
    channel = solve("channel", h=500, b=200, t=1, nu=0)
    h, b = 499, 199.5
    assert channel["xs"] == pytest.approx(0.5 - 3 * b * b / (6 * b + h), rel=2e-4)
    assert channel["J"] == pytest.approx((h + 2 * b) / 3, rel=1e-3)
    assert channel["Iw"] == pytest.approx(b**3 * h * h * (3 * b + 2 * h) / (12 * (6 * b + h)), rel=2e-4)


def test_an_angle_turned_over_swaps_its_axes():
    a, b = solve("angle", h=100, b=60, t=8, r=12), solve("angle", h=60, b=100, t=8, r=12)
    assert [a[n] for n in ("GAs", "xs", "Ixy", "Iw")] == pytest.approx(
        [b[n] for n in ("GAs_x", "ys", "Ixy", "Iw")], rel=1e-4
    )


def test_a_neutral_axis_through_a_sharp_corner_has_no_largest_stress():
    tee = solve("tee", h=50, b=160, t=10)
    assert tee["yc"] == pytest.approx(40) and math.isnan(tee["tau_mid"]) and tee["GAs"] > 0


@pytest.mark.parametrize(
    ("shape", "case", "reason"),
    [
        ("box", {"h": 100, "b": 60, "t": 31}, "at most b/2"),
        ("box", {"h": 100, "b": 60, "t": 5, "r": 31}, "reduce r"),
        ("box", {"h": 100, "b": 60, "t": 5, "r": 30, "ri": 0}, "cuts through"),
        ("channel", {"h": 100, "b": 60, "t": 5, "tf": 50}, "flanges meet"),
        ("i", {"h": 100, "b": 60, "t": 5, "r": 28}, "reduce r"),
        ("tube", {"d": 10, "t": 6}, "d/2"),
        ("rectangle", {"h": 1, "b": 1e-7}, "b must be at least"),
    ],
)
def test_an_impossible_geometry_is_refused_with_its_reason(shape, case, reason):
    with pytest.raises(femsweep.InputError, match=reason):
        solve(shape, **case)


@settings(max_examples=40)
@given(st.sampled_from(list(SHAPES)), st.integers(0, 10**6))
def test_metres_give_what_millimetres_give(shape, seed):
    case = random_section(shape, np.random.default_rng(seed))
    mm, m = solve(shape, **case), solve(shape, E=2.1e11, **{name: value / 1000 for name, value in case.items()})
    for output in get_model("section").outputs[:-4]:
        scale = 1000.0**output.dimension.length
        assert m[output.name] * scale == pytest.approx(
            mm[output.name], rel=1e-8, abs=1e-9 * (output.name == "Iw"), nan_ok=True
        )
    assert m["dofs"] == mm["dofs"] and 0 < mm["kappa"] < 1


def test_a_batch_gives_what_its_cases_give_alone_and_a_bad_case_fails_alone():
    model, rng = get_model("section"), np.random.default_rng(0)
    for shape in ("box", "angle"):
        cases = [model.case(shape, random_section(shape, rng, limits=False)) for _ in range(30)]
        cases[7]["t"], cases[11]["tol"], cases[12]["nu"] = 1e3, 1e-30, np.nan
        whole = solve_columns(model, shape, columns_of(cases), 30, CPU)
        assert sorted(whole.errors) == [7, 11, 12]
        for row, case in enumerate(cases):
            alone = solve_columns(model, shape, columns_of([case]), 1, CPU).values
            np.testing.assert_array_equal([v[row] for v in whole.values.values()], [v[0] for v in alone.values()])


@pytest.mark.parametrize("preconditioner", ["jacobi", "direct"])
def test_reference_solvers_agree(preconditioner):
    case = {"h": 100, "b": 60, "t": 12, "r": 20}
    assert_alike(solve("channel", **case, preconditioner=preconditioner), solve("channel", **case), 1e-8)
