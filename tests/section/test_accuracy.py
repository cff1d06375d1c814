"""The default setting against converged values, ours and those of sectionproperties.

FEMSWEEP_TEST_SCALE multiplies the number of random cases.
"""

import os

import numpy as np
import pytest

import femsweep
from femsweep.engine.shapes import SHAPES
from femsweep.studies.published import closed_forms
from tests.geometries import random_section

SCALE = int(os.environ.get("FEMSWEEP_TEST_SCALE", "1"))


def solve(shape, **case):
    return femsweep.solve("section", shape, backend="cpu", **{"E": 2 + 2 * case.get("nu", 0.3)} | case)


def integral_errors(found, exact):
    """Iw vanishes for a circle, and the shear centre is a place, so those two are scaled by the section."""
    errors = {name: abs(found[name] / exact[name] - 1) for name in ("GAs", "GAs_x", "J")}
    errors["Iw"] = abs(found["Iw"] - exact["Iw"]) / max(exact["Iw"], 1e-6 * found["Ix"] * found["Iy"] / found["A"])
    gyration = np.sqrt(min(found["Ix"], found["Iy"]) / found["A"])
    return errors | {"centre": np.hypot(found["xs"] - exact["xs"], found["ys"] - exact["ys"]) / gyration}


def test_default_is_within_its_tolerance_and_its_error_is_honest():
    rng, rows = np.random.default_rng(7), []
    for shape in [*SHAPES] * 8 * SCALE:
        case = random_section(shape, rng) | {"nu": rng.choice([0.3, 0.3, 0, 0.49, -0.5])}
        found, exact = solve(shape, **case), solve(shape, **case, tol=2e-5)
        rows.append(
            (max(integral_errors(found, exact).values()), abs(found["tau_mid"] / exact["tau_mid"] - 1), found["error"])
        )
    integrals, stress, estimate = np.array(rows).T
    honest = np.mean(np.maximum(integrals, stress) < 2 * estimate)
    print(f"{len(rows)} cases: integrals {integrals.max():.1e}, tau_mid {stress.max():.1e}, honest {honest:.1%}")
    assert integrals.max() < 1e-3 and stress.max() < 5e-3 and estimate.max() <= 1e-3 and honest >= 0.95


@pytest.mark.needs("sectionproperties")
@pytest.mark.witness("section", "tau_mid")
@pytest.mark.parametrize("shape", SHAPES)
def test_agrees_with_sectionproperties(shape):
    from tests.peers import analysed, peer_tau_mid, peer_values, polygon

    rng = np.random.default_rng(list(SHAPES).index(shape))
    for _ in range(SCALE):
        case = random_section(shape, rng, thinnest=0.03, limits=False)
        outline = polygon(shape, case, segments=64 if "r" in case else 20)
        peer, found = analysed(outline, 800, nu=0.3), solve(shape, **case)
        errors, stress = (
            integral_errors(found, peer_values(peer)),
            abs(found["tau_mid"] / peer_tau_mid(peer, outline) - 1),
        )
        print(f"{shape}: integrals {max(errors.values()):.1e}, tau_mid {stress:.1e}")
        assert max(errors.values()) < 1e-3 and stress < 5e-3, (case, errors)


def test_error_falls_with_tol():
    exact = closed_forms.rectangle(1, 3, 0.3)
    errors = [abs(solve("rectangle", h=1, b=3, tol=tol)["J"] / exact["J"] - 1) for tol in (1e-3, 1e-6, 1e-8)]
    assert errors[0] < 1e-3 and errors[1] < 1e-6 and errors[2] < 1e-8


def test_uniform_mesh_converges_at_the_order_of_its_elements():
    exact = closed_forms.ellipse(2, 1, 0.3)["J"]
    coarse, fine = (abs(solve("ellipse", h=2, b=1, mesh_size=size)["J"] / exact - 1) for size in (0.05, 0.025))
    assert 3.5 < np.log2(coarse / fine) < 4.5
    uniform, converged = (solve("channel", h=180, b=70, t=8, **k) for k in ({"mesh_size": 8}, {"tol": 1e-6}))
    assert 0.3 * uniform["error"] < abs(uniform["J"] / converged["J"] - 1) < 2 * uniform["error"]


def test_the_three_definitions_of_a_square_and_the_chord_limit():
    square = solve("rectangle", h=1, b=1)
    assert [square[n] for n in ("GAs", "GAs_cowper", "GAs_chord")] == pytest.approx([0.8282, 0.8497, 0.9417], abs=6e-5)
    assert solve("rectangle", h=200, b=1)["GAs_chord"] / 200 == pytest.approx(1.3 / 1.15, rel=1e-4)
    assert np.isnan(solve("tee", h=10, b=8, t=1)["GAs_chord"])
