"""Converged cylinders and barrels against methods that are not theirs: a series, statics and another element."""

import numpy as np
import pytest

import femsweep
from femsweep.engine.batch import columns_of, solve_columns
from femsweep.engine.shell.barrel import ENDS, Barrel
from femsweep.engine.shell.uniform import solve_uniform
from femsweep.kernels.backend import CPU
from tests.calculix import run_calculix
from tests.shell.navier import navier
from tests.shell.test_panel import SCALE, SHELL

OUTWARD = {"a2": 1000, "t": 1.5, "L": 860, "patch": 564, "ends": "diaphragm"}


def solved(cases):
    columns = columns_of([SHELL.case("cylinder", case) for case in cases])
    results = solve_columns(SHELL, "cylinder", columns, len(cases), CPU)
    assert not results.errors
    return results.values


def under_a_wide_patch(rng):
    loads = int(rng.choice([1, 2, 2, 3, 5, 12, 100, 1000]))
    length = 10 ** rng.uniform(-0.7, 1) * min(1, 10 / loads)
    patch = min(length, 2 * np.pi / loads) * rng.uniform(0.3, 0.999)
    case = {"a2": 1000, "t": 10 ** rng.uniform(-2, 2.5), "L": 1000 * length, "patch": 1000 * patch}
    return case | {"loads": loads, "nu": rng.uniform(-0.95, 0.499), "P": rng.uniform(1, 9), "ends": "diaphragm"}


@pytest.mark.witness("shell cylinder", "w", "wEt_P", "waves", "error")
def test_wide_patches_follow_the_double_series_whichever_way_they_deflect():
    rng = np.random.default_rng(0)
    # In the second, two coarse samplings of the harmonics agree by chance.
    known = [OUTWARD, {"a2": 1000, "t": 0.4309, "L": 313.98, "patch": 180.94, "ends": "diaphragm"}]
    cases = [SHELL.case("cylinder", case) for case in known + [under_a_wide_patch(rng) for _ in range(40 * SCALE)]]
    w, waves = np.array([navier(case) for case in cases]).T
    number = w * [case["E"] * case["t"] / case["P"] for case in cases]
    assert w[0] == pytest.approx(-3.174e-5, rel=2e-4)
    for tol in (3e-3, 1e-4):
        found = solved([{name: v for name, v in case.items() if name != "k2"} | {"tol": tol} for case in cases])
        true = np.abs(found["w"] / w - 1)
        honest = np.mean(true < 2 * found["error"] + 1e-5)  # the series itself is good to about 1e-5
        print(f"tol={tol}: {len(w)} cases, {(w < 0).sum()} outward: largest {true.max():.1e}, honest {honest:.1%}")
        assert true.max() < tol and honest >= 0.95
        assert found["wEt_P"] == pytest.approx(number, rel=tol) and (found["waves"] == waves).all()


@pytest.mark.witness("shell cylinder", "w", "error")
def test_a_deflection_that_passes_through_zero_is_solved():
    from scipy.optimize import brentq

    zero = brentq(lambda patch: solved([OUTWARD | {"patch": patch, "tol": 1e-5}])["w"][0], 300, 564, xtol=1e-9)
    cases = [OUTWARD | {"patch": zero + step} for step in (-1, -0.03, 0, 0.03, 1)]
    exact = np.array([navier(SHELL.case("cylinder", case))[0] for case in cases])
    found = solved(cases)["w"]
    assert exact[0] > exact[1] > 0 > exact[3] > exact[4]
    assert found == pytest.approx(exact, rel=3e-3, abs=1e-4 * exact[0])


@pytest.mark.witness("shell cylinder", "waves")
def test_the_largest_harmonic_of_a_short_shell_is_that_of_the_series():
    """It lies past the wave number of a long shell, where the harmonics would only be sampled."""
    case = {"a2": 1000, "t": 0.042181, "L": 358.74, "patch": 45.968, "loads": 5, "nu": 0.005, "ends": "diaphragm"}
    assert solved([case])["waves"][0] == navier(SHELL.case("cylinder", case))[1] == 50


def by_reciprocity(barrel, patch, size):
    """The mean over the patch of the four-node mesh's deflection under point loads, which by Maxwell is w."""
    from scipy.interpolate import CubicSpline

    deflection = solve_uniform(barrel, size, "auto", CPU)[1]
    ring = -deflection.amplitudes[:, 0] @ np.sinc(deflection.harmonics * patch / (2 * np.pi))
    return CubicSpline(deflection.s, ring).integrate(0, patch / 2) / (patch / 2)


@pytest.mark.witness("shell cylinder", "w")
@pytest.mark.parametrize("ends", ENDS)
def test_wide_patches_on_barrels_and_waists_follow_the_four_node_mesh(ends):
    """On the waists some harmonics lift the middle of the patch, so their responses are negative."""
    for k1, patch, loads in ((0.6, 0.5, 2), (-0.6, 0.5, 3), (-0.9, 1.4, 2), (-1.2, 0.9, 1 + 4 * (ends == "free"))):
        case = {"a2": 1, "k1": k1, "t": 4e-3, "L": 1.5, "ends": ends, "loads": loads, "patch": patch, "E": 1}
        barrel = Barrel(k1, 4e-3, 1.5, 0.3, ends, loads)
        coarse, fine = (by_reciprocity(barrel, patch, barrel.arc / count) for count in (40, 80))
        w, theirs = solved([case])["w"][0], fine + (fine - coarse) / 3
        print(f"{ends} k1={k1}: w = {w:.4g}, {w / theirs - 1:+.3%}")
        assert w == pytest.approx(theirs, rel=3e-3)


@pytest.mark.witness("shell cylinder", "w", "waves")
def test_patches_that_cover_a_free_cylinder_give_the_hoop_formula():
    """The wall is thick, since even the hairline between two patches would bend a thin one."""
    sides = {loads: 2 * np.pi * 1000 / loads for loads in (2, 3, 50, 1000)}
    cases = [
        {"a2": 1000, "t": 300, "L": side, "patch": side * (1 - 2e-6), "loads": loads, "nu": nu, "ends": "free"}
        for loads, side in sides.items()
        for nu in (-0.99, 0, 0.499)
    ]
    found = solved(cases)
    hoop = np.array([1000**2 / (case["L"] ** 2 * 210000 * 300) for case in cases])
    print(f"hoop formula: {np.abs(found['w'] / hoop - 1).max():.1e}")
    assert found["w"] == pytest.approx(hoop, rel=3e-3) and not found["waves"].any()


@pytest.mark.witness("shell cylinder", "w")
def test_a_free_ring_under_any_count_of_loads_bends_as_a_curved_beam():
    """By Castigliano, with bending, stretching and shear, for patches from t/1000 to t."""
    loads, t, length = np.array([2, 3, 4, 7, 12]), 2, 4
    half = np.pi / loads
    sine, cosine = np.sin(half), np.cos(half)
    along, across = (half + sine * cosine) / (4 * sine**2), (half - sine * cosine) / (4 * sine**2)
    w = 1000**3 * (along - 1 / (2 * half)) / (length * t**3 / 12) + 1000 * (along + 2.4 * across) / (length * t)
    ring = {"a2": 1000, "t": t, "L": length, "nu": 0, "E": 1, "ends": "free"}
    for patch in (t / 1000, t):
        found = solved([ring | {"loads": int(count), "patch": patch} for count in loads])["w"]
        print(f"curved beam, patch={patch}: {np.abs(found / w - 1).max():.1e}")
        assert found == pytest.approx(w, rel=3e-3)


@pytest.mark.needs("ccx")
@pytest.mark.witness("shell cylinder", "w")
@pytest.mark.parametrize(("k1", "loads"), [(-1.2, 1), (-0.6, 3)][:SCALE])
def test_a_sloping_end_bends_out_of_the_plane_of_its_diaphragm(k1, loads, tmp_path):
    """These waists bend almost without stretching. Holding the rotation of their ends would take up to 76% off w."""
    case = {"a2": 1, "k1": k1, "t": 0.01, "L": 1.5, "ends": "diaphragm", "loads": loads}
    meshed = femsweep.solve("shell", "cylinder", backend="cpu", **case, mesh_size=0.05)
    meshed.write_inp("waist.inp")
    theirs = -run_calculix(tmp_path / "waist.inp")["displacements", "LOADS"][1][0, 0]
    fine = femsweep.solve("shell", "cylinder", backend="cpu", **case, mesh_size=0.01)["w"]
    w, twin = (femsweep.solve("shell", "cylinder", backend=name, **case)["w"] for name in ("cpu", "scipy"))
    print(f"k1={k1}: mesh over CalculiX {meshed['w'] / theirs - 1:+.2%}, converged over fine mesh {w / fine - 1:+.2%}")
    assert meshed["w"] == pytest.approx(theirs, rel=0.02)
    assert w == pytest.approx(fine, rel=0.005) and w == pytest.approx(twin, rel=1e-8)


def test_an_outward_deflection_is_drawn_outward():
    solution = SHELL.solve_one("cylinder", SHELL.case("cylinder", OUTWARD), CPU)
    surface, _, meridian = solution.fields.views(solution.values)
    inward = meridian.curves[""][1]
    assert surface.stretch > 0 and inward[len(inward) // 2] == pytest.approx(solution.values["w"], rel=3e-3)
