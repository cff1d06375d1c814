"""Peak stresses against converged values and a boundary integral equation. FEMSWEEP_TEST_SCALE=5 takes 300 sections."""

import numpy as np
import pytest

import femsweep
from tests.section.boundary_integrals import by_boundary_integrals
from tests.section.filleted import filleted, typed
from tests.section.test_accuracy import SCALE

PEAKS = ("Wt", "tau_max", "von_mises")
pytestmark = pytest.mark.filterwarnings("error::femsweep.AccuracyWarning")


def solve(shape, **case):
    return femsweep.solve("section", shape, backend="cpu", **case)


def differences(found, exact, names=PEAKS):
    return [abs(found[name] / exact[name] - 1) for name in names]


@pytest.mark.witness("section", "stress_error")
def test_peaks_at_fillets_have_converged_by_default_and_their_error_is_honest():
    errors, stated = [], []
    for kind, sizes, loads in map(filleted, range(1000, 1000 + 60 * SCALE)):
        exact = solve(kind, **sizes, **loads, tol=1e-6)
        both = solve(kind, **sizes, **loads), solve("polygon", **typed(kind, **sizes), **loads)
        errors.append([max(differences(found, exact)) for found in both])
        stated.append([found["stress_error"] for found in both])
    errors, stated = np.array(errors), np.array(stated)
    close, honest = (errors < 5e-3).mean(axis=0), (errors < 2 * stated).mean(axis=0)
    print(f"{len(errors)} sections, built in and typed: worst {errors.max(axis=0)}, within 0.5% {close}, {honest=}")
    assert errors.max() < 1e-2 and close.min() >= 0.95 and honest.min() >= 0.95


@pytest.mark.witness("section", "A", "xc", "yc", "Ix", "Iy", "Ixy", "perimeter", "J")
@pytest.mark.witness("section", "Wt", "tau_max", "sigma_max", "von_mises")
def test_converged_values_are_those_of_boundary_integrals():
    integrals, peaks = [], []
    for seed in range(1000, 1000 + 60 * SCALE, 11):
        (kind, sizes, loads), nu = filleted(seed), (0.3, 0, 0.49, -0.5)[seed % 4]
        found = solve(kind, **sizes, **loads, nu=nu, tol=1e-6)
        thinnest = min(sizes["t"], sizes.get("tf", np.inf))
        exact = by_boundary_integrals(**typed(kind, **sizes), thinnest=thinnest, nu=nu, **loads)
        integrals += differences(found, exact, ("A", "xc", "yc", "Ix", "Iy", "perimeter", "J"))
        integrals.append(abs(found["Ixy"] - exact["Ixy"]) / exact["Ix"])
        peaks.append(differences(found, exact, (*PEAKS, "sigma_max")))
    print(f"{len(peaks)} sections: integrals {max(integrals):.1e}, peaks {np.max(peaks):.1e}")
    assert max(integrals) < 1e-4 and np.max(peaks) < 2e-3


@pytest.mark.parametrize(
    ("kind", "sizes", "exact"),
    [
        ("angle", {"h": 100, "b": 58, "t": 3.3, "r": 0, "ri": 1.6}, {"Wt": 366.8}),
        ("channel", {"h": 300, "b": 100, "t": 6, "tf": 20, "r": 0, "ri": 4}, {"Wt": 23456, "tau_max": 7.209e-4}),
        ("i", {"h": 800, "b": 320, "t": 11, "tf": 11, "r": 10}, {"Wt": 35497}),
    ],
)
def test_peaks_that_boundary_integrals_gave(kind, sizes, exact):
    for found in (solve(kind, **sizes), solve("polygon", **typed(kind, **sizes))):
        assert max(differences(found, exact, exact)) < 5e-3 and not found["singular"]


def test_a_family_on_shared_patterns_has_converged_peaks():
    """Its meshes are stretched to fit, and its fillets range over a factor of 20."""
    sample = {"n": 40 * SCALE, "h": [120, 300], "b": [60, 150], "t": [5, 12], "tf": [6, 18], "r": [0.5, 10]}
    study = {"model": "section", "sample": sample, "actions": {"Mt": 5.0, "Vx": 1.0, "Mx": -30.0}}
    left, right = "(b - t)/2", "(b + t)/2"
    top = [[right, "h - tf", "r"], ["b", "h - tf"], ["b", "h"], [0, "h"], [0, "h - tf"], [left, "h - tf", "r"]]
    found, exact = (
        femsweep.run(study | own, backend="cpu", workers=1, progress=False)
        for own in ({"part": [{"outline": [[left, 0], [right, 0], *top]}]}, {"shape": "tee", "fixed": {"tol": 1e-6}})
    )
    errors = np.max(differences(found, exact), axis=0)
    print(f"{len(errors)} tees: worst {errors.max():.2%}, within 0.5% {(errors < 5e-3).mean():.1%}")
    assert errors.max() < 1e-2 and (errors < 5e-3).mean() >= 0.95


def test_a_section_gives_the_same_peaks_whatever_loads_share_its_solve():
    sizes = {"h": 100, "b": 58, "t": 3.3, "ri": 0.4}
    study = {
        "model": "section",
        "shape": "angle",
        "fixed": sizes,
        "grid": {"T": [0, 50]},
        "actions": {"Mt": "T", "V": 1},
    }
    shared = femsweep.run(study, backend="cpu", workers=1, progress=False).isel(T=0)
    assert max(differences(shared, solve("angle", **sizes))) < 1e-9


def test_a_circle_with_no_shear_on_its_outline_settles():
    assert solve("circle", d=2, nu=-0.5)["tau_max"] == pytest.approx(2 / np.pi, rel=1e-3)


def test_a_stress_that_does_not_settle_is_pointed_out():
    """The neutral axis passes through a slight kink in the hole, where the stress creeps up without bound."""
    hole = [[5 + 3 * np.cos(angle), 5 + 3 * np.sin(angle)] for angle in np.arange(20) * np.pi / 10]
    with pytest.warns(femsweep.AccuracyWarning, match="have not settled"):
        found = solve("polygon", outline=[[0, 0], [10, 0], [10, 10], [0, 10]], holes=[hole])
    assert found["stress_error"] > 1e-2 and found["error"] <= 1e-3


@pytest.mark.witness("section", "singular")
def test_singular_marks_the_peaks_that_grow_without_bound():
    for radius in (0, 1):
        coarse, fine = (solve("angle", h=60, b=40, t=6, ri=radius, tol=tol) for tol in (1e-3, 1e-6))
        assert coarse["singular"] == (coarse["Wt"] > 1.5 * fine["Wt"]) == (radius == 0)


@pytest.mark.parametrize(
    ("outline", "loads"),
    [
        ([[0, 0], [85, 0], [85, 40], [-45, 85]], {"V": 1e3, "Mt": 4e4}),
        ([[0, 0], [85.8, 0], [86.5, 56.3], [-30, 86.7]], {"V": 120e3, "Vx": -41e3, "Mt": 2.4e6}),
    ],
)
def test_a_combined_stress_that_peaks_where_no_unit_load_does(outline, loads):
    exact = by_boundary_integrals(outline, thinnest=2, **loads)
    assert max(differences(solve("polygon", outline=outline, **loads), exact, ["von_mises", "Wt"])) < 5e-3


def test_loads_that_need_a_finer_mesh_leave_the_others_in_their_solve_alone():
    part = {"outline": [[0, 0], [85, 0], [85, 40], [-45, 85]]}
    study = {
        "model": "section",
        "part": [part],
        "grid": {"T": np.linspace(-100, 100, 11)},
        "actions": {"Mt": "T", "V": 1},
    }
    shared = femsweep.run(study, backend="cpu", workers=1, progress=False)
    for torque in shared["T"].values:
        alone = solve("polygon", **part, Mt=torque, V=1)
        assert max(differences(shared.sel(T=torque), alone, (*PEAKS, "tau_mid", "stress_error", "dofs"))) < 1e-7


def test_a_neutral_axis_just_inside_a_stiff_plate():
    block, plate = ([[0, low], [100, low], [100, high], [0, high]] for low, high in ((0, 60), (60, 66.42)))
    case = {"parts": [{"outline": block, "E": 2060}, {"outline": plate}], "nu": 0.2}
    assert max(differences(solve("polygon", **case), solve("polygon", **case, tol=1e-5), ["tau_mid"])) < 5e-3


def test_a_sharp_corners_peak_is_that_of_the_whole_stress_at_its_fan():
    """It only measures the mesh, and so stays comparable with the stores of earlier releases."""
    assert solve("box", h=150, b=100, t=5)["Wt"] == pytest.approx(30001, rel=1e-4)
