"""Panels against the shallow series, closed forms, finer grids and CalculiX."""

import os

import numpy as np
import pytest

import femsweep
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.registry import get_model
from femsweep.kernels.backend import CPU
from femsweep.studies.published.panel_series import shallow_panel
from tests.calculix import run_calculix
from tests.geometries import random_panel

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", 1))
SHELL, ENDS = get_model("shell"), ("hinged", "diaphragm", "clamped")


def solved(cases):
    results = solve_columns(SHELL, "panel", columns_of([SHELL.case("panel", c) for c in cases]), len(cases), CPU)
    assert not results.errors
    return results.values


def panel(**case):
    return femsweep.solve("shell", "panel", backend="cpu", **case)


def against_the_series(cases):
    """The errors in w, m and n. Those of a pair are measured against the larger of the two."""
    found, series = solved(cases), [shallow_panel(SHELL.case("panel", case)) for case in cases]
    exact = {name: np.array([own[name] for own in series]) for name in series[0]}
    errors = {"w": np.abs(found["w"] / exact["w"] - 1)}
    for pair in ("m", "n"):
        ours, theirs = (np.array([table[f"{pair}1"], table[f"{pair}2"]]) for table in (found, exact))
        errors[pair] = np.abs(ours - theirs).max(axis=0) / (np.abs(theirs).max(axis=0) + 1e-20)
    k_m = np.abs([[case["k1"], case["k2"]] for case in cases]).max(axis=1) * np.hypot(exact["m1"], exact["m2"])
    errors["n"] = errors["n"][k_m <= 0.005 * np.hypot(exact["n1"], exact["n2"])]
    print(f"n of {len(errors['n'])} of {len(cases)}:", {name: f"{own.max():.1e}" for name, own in errors.items()})
    return {name: own.max() for name, own in errors.items()}


@pytest.mark.witness("shell panel", "w", "m1", "m2", "n1", "n2")
def test_shallow_panels_follow_the_series():
    """The series leaves forces of the order k m out of n, so n is compared where those are under 0.5% of it."""
    rng = np.random.default_rng(0)
    cases = [random_panel(rng, slope=0.05, thinnest=6000) | {"ends": "diaphragm"} for _ in range(100 * SCALE)]
    errors = against_the_series(cases)
    assert errors["w"] < 0.003 and errors["m"] < 0.003 and errors["n"] < 0.01


@pytest.mark.witness("shell panel", "n1")
@pytest.mark.parametrize(("k1", "L2", "nu"), [(-1e-6, 1000, 0.3), (-1e-6, 900, 0.1), (4e-7, 700, 0.45)])
def test_the_elements_own_n_is_that_of_the_series_with_its_terms_of_order_k_m(k1, L2, nu):
    """The series leaves out three forces in the plane: k Q, the tilt of the load and its reactions, and Sanders' twist.

    They do not fall with the slope. Here they are solved in plane stress, wave by wave, and added.
    """
    case = SHELL.case("panel", {"k1": k1, "k2": 1e-6, "t": 50, "L1": 1000, "L2": L2, "nu": nu, "P": 0, "q": 1})
    odd = np.arange(1, 2000, 2)
    a, b, sign = odd[:, None] * np.pi / 1000, odd * np.pi / L2, np.sin(odd * np.pi / 2)
    s, load = a * a + b * b, np.outer(sign / odd, sign / odd) * (4 / np.pi) ** 2
    m12 = (1 - nu) * a * b * load / s**2
    reactions = np.outer(sign, sign @ (a * load / s + b * m12)), np.outer((b * load / s + a * m12) @ sign, sign)
    f1, f2 = (k * (load * (c / s + 1 / c) - 2 * own) for k, c, own in zip((k1, case["k2"]), (a, b), reactions))
    twist = (k1 - case["k2"]) / 2 * m12
    left_out = (((a * f1 + b * f2) * (a * a + nu * b * b) / s + 2 * a * b * ((b * f1 - a * f2) / s + twist)) / s).sum()
    ours = solved([case | {"ends": "diaphragm", "tol": 1e-4}])["n1"][0]
    series = shallow_panel(case)["n1"]
    print(f"series {series / ours - 1:+.2%}, with those forces {(series + left_out) / ours - 1:+.3%}")
    assert ours == pytest.approx(series + left_out, rel=5e-4)  # tol counts n at a fifth


def test_a_saddle_that_bends_without_stretching_does_not_lock():
    case = {"k1": -1e-4, "k2": 1e-4, "t": 1 / 6, "L1": 1000, "ends": "diaphragm"}
    w = panel(**case)["w"]
    assert w == pytest.approx(shallow_panel(SHELL.case("panel", case))["w"], rel=0.01)
    assert w > 0.5 * panel(**case | {"k1": 0, "k2": 0})["w"] > 5 * panel(**case | {"L2": 1200})["w"]


@pytest.mark.witness("shell panel", "error")
def test_default_results_are_within_tol_and_their_error_is_honest():
    rng = np.random.default_rng(1)
    cases = [random_panel(rng, thinnest=1000) | {"ends": ENDS[k % 3]} for k in range(21 * SCALE)]
    found, exact = solved(cases), solved([case | {"tol": 1e-4} for case in cases])
    true = np.abs(found["w"] / exact["w"] - 1)
    print(
        f"{len(true)} panels: largest error {true.max():.1e}, under twice error in "
        f"{(true < 2 * found['error']).mean():.1%}"
    )
    assert true.max() < 3e-3 and (true < 2 * found["error"]).mean() >= 0.95


@pytest.mark.parametrize("ends", ENDS)
def test_w_is_smooth_through_a_singly_curved_panel(ends):
    w = solved([{"k1": k * 2e-7, "k2": 1e-3, "t": 2, "L1": 800, "ends": ends} for k in range(-4, 5)])["w"]
    assert np.abs(np.diff(w, 3)).max() < 1e-4 * w[4]


@pytest.mark.witness("shell panel", "w", "wEt_P", "m1", "m2", "n1", "n2")
def test_turning_over_swapping_the_axes_and_scaling_change_only_what_they_must():
    one = panel(k1=-4e-4, k2=1e-3, t=8, L1=900, L2=700, q=1e-6)
    other = panel(k1=-1, k2=0.4, t=0.008, L1=0.7, L2=0.9, P=-3, q=-3, E=2.1e11)
    expected = -3e-3 * one["w"], -3 * one["m2"], 3e3 * one["n2"], one["wEt_P"]
    assert (other["w"], other["m1"], other["n1"], other["wEt_P"]) == pytest.approx(expected, rel=1e-4)
    assert panel(t=8, L1=900, P=0)["w"] == 0 and np.isnan(panel(t=8, L1=900, P=0, q=1)["wEt_P"])


@pytest.mark.needs("ccx")
@pytest.mark.filterwarnings("ignore:The panel is thick or hardly stretches")
@pytest.mark.parametrize(
    ("k1", "ends"), [(k1, ends) for k1 in (1e-3, -1e-3) for ends in ENDS][:: 1 if SCALE > 1 else 2]
)
@pytest.mark.witness("shell panel", "w")
def test_calculix_agrees_on_a_deep_panel(k1, ends, tmp_path):
    result = panel(k1=k1, k2=1e-3, t=5, L1=1000, patch=50, q=1e-7, ends=ends)
    result.write_inp("panel.inp")
    theirs = -run_calculix(tmp_path / "panel.inp")["displacements", "LOADS"][1][0, 2]
    print(f"k1={k1} {ends}: {result['w'] / theirs - 1:+.2%}")
    assert result["w"] == pytest.approx(theirs, rel=0.005)


@pytest.mark.parametrize(
    ("case", "message"),
    [
        ({"patch": 2000}, "patch is larger than the panel"),
        ({"k1": -0.2}, "thicker than its radius"),
        ({"ends": "free"}, "Choose from: hinged, diaphragm, clamped"),
        ({"t": 1e-3}, "too thin"),
    ],
)
def test_what_is_no_shell_is_refused(case, message):
    with pytest.raises(femsweep.InputError, match=message):
        panel(**{"t": 10, "L1": 1000} | case)


def test_a_panel_is_drawn_and_written(cli):
    done = cli("solve", "shell", "panel", "k2=1e-3", "t=5", "L1=500", "--plot", "p.png", "--vtk", "p.vtu")
    assert "membrane force along y" in done.stdout
    import meshio

    mesh = meshio.read("p.vtu")
    assert -mesh.point_data["displacement"][:, 2].min() == pytest.approx(panel(k2=1e-3, t=5, L1=500)["w"])
