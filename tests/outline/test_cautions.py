"""Outlines whose results need care, or that have no value for an output."""

import numpy as np
import pytest

import femsweep
from femsweep.engine.outline import triangles
from femsweep.engine.outline.graph import Graph
from tests.outline.samples import random_parts, solved
from tests.outline.test_accuracy import disc

pytestmark = pytest.mark.filterwarnings("error::femsweep.AccuracyWarning")
PLATE = {"outline": [[-100, -10], [100, -10], [100, 0], [-100, 0]]}
SLAB = {"outline": [[-925, 300], [1075, 300], [1075, 420], [-925, 420]], "E": 33000}


def angle_on_its_toes(gap):
    return {"outline": [[-70.711, 0], [-56.569, 0], [0, 56.569], [56.569, gap], [70.711, gap], [0, 70.711]]}


def test_a_hairline_joint_is_named():
    with pytest.warns(femsweep.AccuracyWarning, match=r"almost touch at \((56\.569|70\.711), 0\.001\)"):
        slit = solved(parts=[PLATE, angle_on_its_toes(0.001)])
    closed = solved(parts=[PLATE, angle_on_its_toes(0)])
    assert (slit["J"], closed["J"]) == pytest.approx((1.29e5, 3.06e6), rel=5e-3)
    solved(parts=[PLATE, angle_on_its_toes(1)])


def test_a_hairline_beside_an_arc_is_named():
    hook = {
        "outline": [[-100, 0], [-90, 0], [-90, 40], [10, 40], [10, 0.002, 10], [30, 0.002, 10], [30, 50], [-100, 50]]
    }
    with pytest.warns(femsweep.AccuracyWarning, match="almost touch"):
        solved(parts=[part | {"rotate": 17} for part in (PLATE, hook)])


def test_only_the_cases_of_a_sweep_that_have_a_hairline_are_marked():
    study = {"model": "section", "part": [PLATE, angle_on_its_toes("top - 10")], "grid": {"top": [10.002, 10.5, 11]}}
    with pytest.warns(femsweep.AccuracyWarning, match="almost touch"):
        data = femsweep.run(study, backend="cpu", workers=1, progress=False)
    assert data.status.values.tolist() == [1, 1, 1] and [bool(text) for text in data.message.values] == [1, 0, 0]


def test_notches_small_holes_and_thin_walls_are_no_hairlines():
    solved(outline=[[0, 0], [100, 0], [100, 50], [51, 50], [50, 20], [49, 50], [0, 50]])
    solved(outline=[[0, 0], [100, 0], [100, 50], [0, 50]], holes=[disc(0.04, 30, 20)])
    solved(centreline=[[70, 0], [0, 0], [0, 200], [70, 200]], thickness=0.1)


def test_a_stroke_that_encloses_nothing_is_no_extreme_fibre():
    found = solved(outline=[[0, 0], [40, 0], [40, 20], [-30, 20], [0, 20]])
    assert (found["Wel_x"], found["Wel_y"], found["xc"]) == pytest.approx((40 * 20**2 / 6, 20 * 40**2 / 6, 20))


def test_parts_that_differ_in_stiffness_have_no_plastic_modulus():
    composite = solved(parts=[{"profile": "IPE300"}, SLAB])
    assert np.isnan(composite["Wpl_x"]) and np.isnan(composite["Wpl_y"])
    assert solved(parts=[SLAB])["Wpl_x"] == pytest.approx(2000 * 120**2 / 4)
    steel = solved(parts=[{"profile": "IPE300"}, SLAB | {"E": 210000}])
    assert steel["Wpl_y"] == pytest.approx(120 * 2000**2 / 4 + 125.2e3, rel=1e-5)


@pytest.mark.parametrize(("b", "h", "young"), [(200, 100, 30e3), (60, 100, 30e3), (200, 40, 70e3)])
def test_unequal_poissons_ratios_are_cautioned_with_what_was_measured(b, h, young):
    left, right = ([[x, 0], [x + b, 0], [x + b, h], [x, h]] for x in (0, b))
    parts = [{"outline": left}, {"outline": right, "E": young, "nu": 0.2}]
    with pytest.warns(femsweep.AccuracyWarning, match="a difference of 0.1 has put GAs up to 9% off"):
        section = solved(parts=parts)
    solid = femsweep.solve("beam", "polygon", backend="cpu", parts=parts, L=6 * b, mesh_size=h / 3)
    print(f"the section's GAs differs by {section['GAs'] / solid['GAs'] - 1:.2%}")
    assert section["GAs"] == pytest.approx(solid["GAs"], rel=0.09)


def test_a_mesh_that_stays_faulty_is_refused(monkeypatch):
    monkeypatch.setattr(triangles, "_ANGLE_KEPT", 0.999)
    monkeypatch.setattr(triangles, "_PASSES", 2)
    with pytest.raises(femsweep.InputError, match="too fine an angle to be meshed near"):
        solved(outline=[[0, 0], [31, 0], [31, 17, 6], [0, 17]])


def test_the_mesher_splits_edges_on_the_convex_hull():
    """Points in a row there, off the line by round-off, once stopped it from mending slender triangles."""
    corners = np.array([0, 10, 20, 30, 30 + 8j, 15.1 + 8j, 15 + 8.1j, 14.9 + 8j, 8j]) * np.exp(0.7j) / 30
    count = len(corners)
    ends = np.column_stack([np.arange(count), np.roll(np.arange(count), -1)])
    filled = triangles.fill(Graph(corners, ends, np.zeros(count), np.tile([0, -1], (count, 1))), 1, np.inf, 0, 1)
    assert np.degrees(triangles.corner_angles(filled.points[filled.corners], filled.turns).min()) > 20.9


@pytest.mark.filterwarnings("ignore::femsweep.AccuracyWarning")
def test_sound_outlines_are_not_refused():
    assert all(solved(parts=random_parts(seed), tol=0.1)["J"] > 0 for seed in range(500, 530))


def test_each_case_of_a_family_is_judged_by_its_own_kink():
    """The top's middle point passes from a ridge, through a slight dent, to a notch."""
    outline = [[0, 0], [100, 0], [100, 60], [50, "y"], [0, 60]]
    study = {"model": "section", "part": [{"outline": outline}], "grid": {"y": [64, 59.9, 58.7, 56]}}
    with pytest.warns(femsweep.AccuracyWarning, match="inner kinks of under 3.1 degrees"):
        data = femsweep.run(study, backend="cpu", workers=1, progress=False)
    assert data.singular.values.tolist() == [0, 0, 0, 1]
    assert ["kinks" in text for text in data.message.values] == [False, False, True, False]
