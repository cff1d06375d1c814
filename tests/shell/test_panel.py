"""Panels against the shallow series, closed forms, finer grids and CalculiX."""

import os

import numpy as np
import pytest

import femsweep
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.models import get_model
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


def test_shallow_panels_follow_the_series():
    rng = np.random.default_rng(0)
    cases = [random_panel(rng, slope=0.05, thinnest=6000) | {"ends": "diaphragm"} for _ in range(100)]
    found, series = solved(cases), [shallow_panel(SHELL.case("panel", case)) for case in cases]
    exact = {name: np.array([own[name] for own in series]) for name in series[0]}
    errors = {"w": np.abs(found["w"] / exact["w"] - 1)}
    for pair in ("m", "n"):
        ours, theirs = (np.array([table[f"{pair}1"], table[f"{pair}2"]]) for table in (found, exact))
        errors[pair] = np.abs(ours - theirs).max(axis=0) / (np.abs(theirs).max(axis=0) + 1e-20)
    print({name: f"{own.max():.1e}" for name, own in errors.items()}, (errors["n"] > 0.02).sum(), "have n over 2%")
    assert errors["w"].max() < 0.01 and errors["m"].max() < 0.02
    # The series' own error, which the next test shows, counts only in a thick saddle that hardly stretches.
    # Sanders' theory has it as (k1 - k2)/2 times a moment.
    neglected = 0.5 * np.abs([case["k1"] - case["k2"] for case in cases]) * np.abs(exact["m1"])
    outside = errors["n"] > 0.02
    assert outside.sum() <= 2 and (np.abs(ours - theirs).max(axis=0)[outside] < neglected[outside]).all()


def test_the_series_lacks_a_membrane_force_that_does_not_fall_with_the_slope():
    """It has no twist from a rotation about the normal, which a theory needs to leave rigid motions unstrained.

    That term is of order (k1 - k2) m, so beside n it goes as (t/L)^2.
    """

    def gap(k, t):
        case = {"k1": -k, "k2": k, "t": t, "L1": 1000, "patch": 100, "ends": "diaphragm"}
        return panel(**case, tol=1e-5)["n1"] / shallow_panel(SHELL.case("panel", case))["n1"] - 1

    assert gap(1e-5, 40) == pytest.approx(gap(1e-6, 40), rel=0.01)
    assert gap(1e-6, 20) == pytest.approx(gap(1e-6, 40) / 4, rel=0.1)


def test_a_saddle_that_bends_without_stretching_does_not_lock():
    case = {"k1": -1e-4, "k2": 1e-4, "t": 1 / 6, "L1": 1000, "ends": "diaphragm"}
    w = panel(**case)["w"]
    assert w == pytest.approx(shallow_panel(SHELL.case("panel", case))["w"], rel=0.01)
    assert w > 0.5 * panel(**case | {"k1": 0, "k2": 0})["w"] > 5 * panel(**case | {"L2": 1200})["w"]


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


def test_turning_over_swapping_the_axes_and_scaling_change_only_what_they_must():
    one = panel(k1=-4e-4, k2=1e-3, t=8, L1=900, L2=700, q=1e-6)
    other = panel(k1=-1, k2=0.4, t=0.008, L1=0.7, L2=0.9, P=-3, q=-3, E=2.1e11)
    expected = -3e-3 * one["w"], -3 * one["m2"], 3e3 * one["n2"], one["wEt_P"]
    assert (other["w"], other["m1"], other["n1"], other["wEt_P"]) == pytest.approx(expected, rel=1e-4)
    assert panel(t=8, L1=900, P=0)["w"] == 0 and np.isnan(panel(t=8, L1=900, P=0, q=1)["wEt_P"])


@pytest.mark.needs("ccx")
@pytest.mark.parametrize(
    ("k1", "ends"), [(k1, ends) for k1 in (1e-3, -1e-3) for ends in ENDS][:: 1 if SCALE > 1 else 2]
)
def test_calculix_agrees_on_a_deep_panel(k1, ends, tmp_path):
    result = panel(k1=k1, k2=1e-3, t=5, L1=1000, patch=50, q=1e-7, ends=ends)
    result.write_inp("panel.inp")
    theirs = -run_calculix(tmp_path / "panel.inp")["displacements", "LOADS"][1][0, 2]
    print(f"k1={k1} {ends}: {result['w'] / theirs - 1:+.2%}")
    assert result["w"] == pytest.approx(theirs, rel=0.02)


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
