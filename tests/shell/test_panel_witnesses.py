"""The forces in a panel against statics, CalculiX, superposition and the barrel."""

import numpy as np
import pytest

import femsweep
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.kernels.backend import CPU
from femsweep.studies.published.panel_series import shallow_panel
from tests.shell.calculix_panel import by_bricks, by_shells
from tests.shell.test_panel import ENDS, SCALE, SHELL, panel, solved


def pair(values, letter):
    return np.array([values[f"{letter}1"], values[f"{letter}2"]])


def apart(ours, theirs):
    """The difference between two pairs, over the larger of the second."""
    return np.abs(ours - theirs).max(axis=0) / np.abs(theirs).max(axis=0)


@pytest.mark.witness("shell panel", "n1", "n2")
def test_thin_domes_meet_statics():
    """At the apex n1 = n2 = -q / (2 k), whether the dome stands or hangs, and however deep it is."""
    rng, cases = np.random.default_rng(0), [{"k1": 1e-4, "k2": 1e-4, "t": 6, "L1": 20000, "P": 0, "q": 1e-3}]
    for number in range(9 * SCALE):
        k = rng.choice([-1, 1]) * np.geomspace(0.05, 10, 9)[number % 9] / 500
        t = min(abs(k) * (1000 / rng.uniform(30, 60)) ** 2, 0.01 / abs(k))
        case = {"k1": k, "k2": k, "t": t, "L1": 1000, "P": 0, "q": rng.choice([-2.0, 3.0])}
        cases.append(case | {"nu": rng.uniform(-0.5, 0.499), "ends": rng.choice(ENDS).item()})
    errors = []
    for case in cases:
        errors.append(apart(pair(solved([case]), "n"), np.array([[-case["q"] / (2 * case["k1"])]])))
    print(f"{len(cases)} domes: {np.max(errors):.3%}")
    assert np.max(errors) < 0.005


@pytest.mark.witness("shell panel", "n1")
def test_hinged_arches_meet_statics():
    """A parabola is the funicular of a load on its plan: far from the ends of a long vault, n1 = -q / k1."""
    arches = (0.004, 20, 1), (4e-4, 1, -1), (-0.002, 5, 1), (0.01, 10, 2), (0.02, 5, 1)
    cases = [{"k1": k, "t": t, "L1": 1000, "L2": 10000, "P": 0, "q": q} for k, t, q in arches]
    errors = np.abs(solved(cases)["n1"] / [-q / k for k, _, q in arches] - 1)
    print(f"{len(cases)} arches: {errors.max():.3%}")
    assert errors.max() < 0.005


def against_calculix(case, witness, folder):
    """The differences in w, in n, and in the bending stress over the largest stress; k m over n; and any caution.

    The patch is 10 t wide. Under one of 4 t, CalculiX's shells are up to 2.4% from its own bricks in n.
    """
    case = SHELL.case("panel", {"k2": 1e-3, "L1": 1000, "patch": min(10 * case["t"], 500)} | case)
    ours, theirs = SHELL.solve_one("panel", case, CPU), witness(case, folder)
    stress = np.abs(theirs["m"]).max() + np.abs(theirs["n"]).max() * case["t"] / 6
    errors = {
        "w": abs(ours.values["w"] / theirs["w"] - 1),
        "n": apart(pair(ours.values, "n"), theirs["n"]),
        "m": np.abs(pair(ours.values, "m") - theirs["m"]).max() / stress,
    }
    k_m = abs(case["k1"] - case["k2"]) * np.abs(theirs["m"]).max() / np.abs(theirs["n"]).max()
    shown = " ".join(f"{name}={case[name]}" for name in ("k1", "k2", "t", "P", "ends"))
    print(shown, {name: f"{error:.2%}" for name, error in errors.items()}, f"k m/n = {k_m:.3f}", bool(ours.caution))
    return errors, k_m, ours.caution


SPREAD = {"P": 0, "q": 1e-3}
PANELS = [
    (by_shells, {"k1": -1e-3, "t": 50, "ends": "hinged"} | SPREAD),
    (by_shells, {"k1": -5e-4, "t": 10, "L2": 800, "ends": "diaphragm", "P": -2}),
    (by_shells, {"k1": 2e-3, "t": 100, "ends": "hinged"} | SPREAD),
    (by_bricks, {"k1": -1e-3, "t": 50, "ends": "clamped"} | SPREAD),
    (by_bricks, {"k1": -3e-3, "k2": 4e-3, "t": 5, "ends": "clamped", "nu": 0.45}),
    (by_bricks, {"k1": -1e-5, "k2": 1e-5, "t": 10, "ends": "diaphragm"} | SPREAD),
    (by_bricks, {"k1": 0, "k2": 1e-5, "t": 50, "ends": "diaphragm"} | SPREAD),
]
MORE_PANELS = [
    (by_bricks if ends == "clamped" else by_shells, {"k1": k1, "t": t, "L2": 1300, "ends": ends} | load)
    for k1 in (-1e-3, 0, 2e-3)
    for t in (5, 20, 50)
    for ends in ENDS
    for load in ({"P": 1}, SPREAD)
]


@pytest.mark.needs("ccx")
@pytest.mark.witness("shell panel", "w", "m1", "m2", "n1", "n2")
@pytest.mark.parametrize(("witness", "case"), PANELS + MORE_PANELS * (SCALE > 1))
def test_calculix_agrees_on_the_forces(witness, case, tmp_path):
    errors, k_m, caution = against_calculix(case, witness, tmp_path)
    assert errors["n"] < (k_m if caution else 0.02)
    # In a solid the membrane stress varies through the wall by about k t of itself, which no first-order theory has.
    assert errors["w"] < 0.02 and errors["m"] < 0.02 + max(abs(case["k1"]), case.get("k2", 1e-3)) * case["t"] / 2


@pytest.mark.needs("ccx")
@pytest.mark.parametrize("nu", [0, 0.3])
def test_a_thick_saddle_that_hardly_stretches_says_how_far_its_forces_may_be_off(nu, tmp_path):
    """Here k m is a fifth of n, and no first-order theory resolves terms of that order."""
    case = {"k1": -1e-5, "k2": 1e-5, "t": 50, "L1": 1000, "nu": nu, "ends": "diaphragm"} | SPREAD
    errors, k_m, _ = against_calculix(case, by_bricks, tmp_path)
    assert 0.02 < errors["n"] < k_m and errors["w"] < 0.005 and errors["m"] < 0.005
    with pytest.warns(femsweep.AccuracyWarning, match="hardly stretches"):
        panel(**case)
    columns = columns_of([SHELL.case("panel", case | {"t": t}) for t in (1, 50)])
    assert list(solve_columns(SHELL, "panel", columns, 2, CPU).cautions) == [1]


@pytest.mark.witness("shell panel", "w", "m1", "m2", "n1", "n2")
def test_wide_patches_and_opposed_loads_follow_the_series():
    rng, cases = np.random.default_rng(2), []
    for _ in range(40 * SCALE):
        sides = 1000 * np.array([1, 10 ** rng.uniform(-0.5, 0.5)])
        k = 0.04 / sides * rng.uniform(0.1, 1, 2) * rng.choice([-1, 0, 1], 2)
        case = {"k1": k[0], "k2": k[1], "L1": sides[0], "L2": sides[1], "t": sides.min() / 10 ** rng.uniform(2.5, 3.7)}
        case |= {"patch": sides.min() * min(1, rng.uniform(0.1, 1.1)), "nu": rng.uniform(-0.95, 0.499)}
        cases.append(case | {"P": rng.choice([-1.0, 1.0]), "q": rng.choice([0, -3e-7, 3e-7]), "ends": "diaphragm"})
    found, series = solved(cases), [shallow_panel(SHELL.case("panel", case)) for case in cases]
    exact = {name: np.array([own[name] for own in series]) for name in series[0]}
    lever = np.array([case["t"] for case in cases]) / 6
    ours, theirs = (np.r_[pair(values, "m"), pair(values, "n") * lever] for values in (found, exact))
    errors = np.abs(found["w"] / exact["w"] - 1).max(), apart(ours, theirs).max()
    print(f"{len(cases)} wide patches: w {errors[0]:.2%}, stresses {errors[1]:.2%}")
    assert errors[0] < 0.006 and errors[1] < 0.006


@pytest.mark.parametrize(
    "case",
    [
        {"k1": 0.2052, "t": 0.003374, "patch": 0.9708, "P": -1, "q": -1, "nu": 0.21},
        {"k1": 0.12475, "k2": 0.0294, "t": 0.0029, "L2": 2.25, "patch": 0.9077},
        {"k1": 0.5774, "k2": -5.49, "t": 0.0974, "patch": 1, "q": -19.7, "nu": 0.04, "ends": "diaphragm"},
    ],
)
def test_the_forces_under_a_wide_patch_have_converged(case):
    """One long element at the apex, or two levels that share its error, would leave m 2% to 28% off."""
    found, exact = solved([case | {"L1": 1}]), solved([case | {"L1": 1, "tol": 1e-5}])
    assert apart(pair(found, "m"), pair(exact, "m")) < 0.005 and apart(pair(found, "n"), pair(exact, "n")) < 0.005


@pytest.mark.witness("shell panel", "w", "m1", "m2", "n1", "n2")
@pytest.mark.parametrize("cancelled", ["w", "m1"])
@pytest.mark.parametrize("k", [0, 4e-4])
def test_loads_that_cancel_at_the_apex_add_up(k, cancelled):
    shell = {"k1": k, "k2": k, "t": 10, "L1": 1000, "patch": 200, "ends": "clamped"}
    point, spread = (solved([shell | load | {"tol": 1e-5}]) for load in ({"P": 1}, {"P": 0, "q": 1}))
    q = -(point[cancelled] / spread[cancelled]).item()
    both = solved([shell | {"P": 1, "q": q}])
    for name in ("w", "m1", "m2", "n1", "n2"):
        parts = point[name].item(), q * spread[name].item()
        assert both[name].item() == pytest.approx(sum(parts), abs=1e-3 * np.abs(parts).max() + 1e-15)


def test_no_load_gives_no_deflection_and_no_forces():
    found = panel(k1=-1e-3, k2=1e-3, t=8, L1=900, P=0)
    assert [found[name] for name in ("w", "m1", "m2", "n1", "n2")] == [0] * 5 and np.isnan(found["wEt_P"])


@pytest.mark.witness("shell panel", "w", "wEt_P")
@pytest.mark.witness("shell cylinder", "w", "wEt_P")
@pytest.mark.parametrize(("k1", "nu", "patch"), [(1e-3, 0.3, 0.1), (5e-4, -0.9, 0.01), (1e-3, 0.499, 20)])
def test_a_dome_and_a_barrel_of_the_same_curvatures_dent_alike(k1, nu, patch):
    shell = {"k1": k1, "k2": 1e-3, "t": 0.1, "nu": nu, "patch": patch, "ends": "clamped"}
    dome = panel(**shell, L1=1000)
    barrel = femsweep.solve("shell", "cylinder", backend="cpu", **shell, L=1000, loads=1)
    print(f"dome over barrel: {dome['w'] / barrel['w'] - 1:+.3%}")
    assert (dome["w"], dome["wEt_P"]) == pytest.approx((barrel["w"], barrel["wEt_P"]), rel=3e-3)
