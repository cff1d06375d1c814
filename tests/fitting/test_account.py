"""A fit says what it left out, reads the units of every column, and finds poles and breakpoints."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import femsweep
from femsweep import AccuracyWarning, InputError, InputWarning

CASES = Path(__file__).parents[1] / "cases"
QUIET = {"workers": 1, "backend": "cpu", "progress": False}
SIX = np.arange(1.0, 7)
pytestmark = pytest.mark.filterwarnings("error::femsweep.InputWarning")


@pytest.mark.parametrize("message", [{}, {"message": [""] * 6}])
@pytest.mark.parametrize("as_file", [False, True])
def test_a_users_own_status_column_leaves_no_row_out(message, as_file):
    table = pd.DataFrame({"x": SIX, "y": 2 * SIX + [0, 1] * 3, "status": [1, 2] * 3, **message})
    table.to_csv("t.csv", index=False)
    found = femsweep.fit("t.csv" if as_file else table, "y = c1*x")
    assert found.cases == 6 and found.max_error > 0.05


def test_rows_without_a_value_are_counted():
    table = pd.DataFrame({"x": SIX, "y": [2, 4, np.nan, np.inf, np.nan, 12]})
    with pytest.warns(InputWarning, match="3 of 6 cases are left out, since y is NaN"):
        assert femsweep.fit(table, "y = c1*x").cases == 3
    table.to_csv("t.csv", index=False, na_rep="nan")
    with pytest.raises(InputError, match="line 4"):
        femsweep.fit("t.csv", "y = c1*x")
    found = femsweep.fit(table, "y = c1*x", where="not y > 20")
    assert found.account == ["Left out, of 6 cases: 3 that do not meet not y > 20."]


def test_repeated_rows_make_a_fit_no_surer():
    y, formula = np.array([2.01, 2.19, 2.46, 2.61, 2.75, 3.04]), "y = c1 + c2*x"
    once = femsweep.fit({"x": SIX, "y": y}, formula)
    often = femsweep.fit({"x": np.tile(SIX, 6), "y": np.tile(y, 6) * (1 + 1e-15 * np.arange(36))}, formula)
    assert often.holdout_max_error == pytest.approx(once.holdout_max_error)
    assert often.uncertainty == pytest.approx(once.uncertainty) and "30 of 36 cases repeat" in often.account[0]


def test_a_fit_says_how_much_of_a_store_is_solved(cli):
    study = {"model": "section", "shape": "tube", "fixed": {"d": 20}, "grid": {"t": [1, 2, 3, 4, 5, 6, 30]}}
    data, formula = femsweep.run(study, "s.zarr", **QUIET), "A = c1*t*(d - t)"
    assert femsweep.fit("s.zarr", formula).account == ["Left out, of 7 cases: 1 of invalid geometry."]
    assert cli("export", "s.zarr", "s.csv").returncode == 0
    assert "1 of invalid geometry" in cli("fit", "s.csv", formula).stdout
    data["status"].values[:3] = [0, 0, 3]
    data["A"].values[:3] = np.nan
    for source in (data, data.to_dataframe().reset_index()):
        with pytest.warns(InputWarning, match="Only 3 of 6 cases are solved, with 2 pending and 1 failed"):
            assert femsweep.fit(source, formula).cases == 3


def test_a_fit_to_a_singular_stress_is_warned_of():
    study = {"model": "section", "shape": "tee", "fixed": {"b": 100, "t": 8}, "grid": {"h": [150, 200], "r": [0, 8]}}
    data = femsweep.run(study, **QUIET)
    with pytest.warns(AccuracyWarning, match="In 2 of 4 cases, singular is 1.* tau_max only measures the mesh"):
        femsweep.fit(data, "tau_max = c1*V/(t*h)")
    assert femsweep.fit(data, "tau_max = c1*V/(t*h)", where="r > 0").warnings == []
    assert femsweep.fit(data, "tau_mid = c1*V/(t*h)").warnings == []


@pytest.mark.parametrize(
    ("header", "factor"),
    [("M [kNm]", 1), ("M (kN.m)", 1), ("M [Nmm]", 1e6), ("M kNm", 1), ("M_kNm", 1), ("M [kN-cm]", 100)],
)
def test_the_units_of_a_header_hold_for_every_column(header, factor):
    table = pd.read_csv(CASES / "fit-span-units.csv")
    table[header] = table.pop("M [kNm]") * factor
    table.to_csv("t.csv", index=False)
    for source in ["t.csv"] if header.isidentifier() else ["t.csv", table]:
        found = femsweep.fit(source, "M = c1*q*L^2")
        assert found.coefficients == {"c1": 0.125} and "L from m to mm" in found.account[0]


def test_a_unit_says_what_a_column_is_and_one_that_is_unknown_is_warned_of():
    text = (CASES / "fit-span-units.csv").read_text()
    Path("w.csv").write_text(text.replace("q [", "w ["))  # to our models, w is a deflection
    assert femsweep.fit("w.csv", "M = c1*w*L^2").coefficients == {"c1": 0.125}
    assert femsweep.fit("w.csv", "M_kNm = c1*w*L^2").coefficients == {"c1": 1.25e-7}  # as released, and as written
    Path("t.csv").write_text(text.replace("kNm", "tm"))
    with pytest.warns(InputWarning, match=r"Taken as written.*M \[tm\].*L from m to mm"):
        femsweep.fit("t.csv", "M = c1*q*L^2")


def test_a_label_of_a_study_is_fitted_and_searched_in_its_unit():
    study = {"model": "section", "shape": "box", "cases": str(CASES / "fit-lab.csv")}
    data = femsweep.run(study, "s.zarr", **QUIET)
    worst = np.abs(data.GAs.values / (1000 * pd.read_csv(study["cases"])["GAs_test [kN]"]) - 1).max()
    for source in ("s.zarr", data):
        assert femsweep.fit(source, "GAs_test = GAs").max_error == pytest.approx(worst)
    assert femsweep.optimise(study, minimise="A", subject_to="GAs_test > 1e8", **QUIET)["specimen"] == "A2"


def places_of_poles(data, formula):
    with warnings.catch_warnings(action="ignore"):
        found = femsweep.fit(data, formula)
    notes = "".join(note for note in found.warnings if "pole" in note)
    return found, sorted(float(place) for place in re.findall(r"x=(-?[\d.]*\d)", notes))


def test_a_fitted_pole_is_found_where_the_denominator_has_its_root(cli):
    formula = "y = (c1+c2*x+c3*x^2)/(1+c4*x+c5*x^2)"
    found, places = places_of_poles(CASES / "fit-pole.csv", formula)
    roots = np.roots([found.coefficients["c5"], found.coefficients["c4"], 1])
    assert places and places == pytest.approx(sorted(roots[(roots > 1) & (roots < 12)]), rel=1e-4)
    assert "pole" in json.loads(cli("fit", CASES / "fit-pole.csv", formula, "--json").stdout)["warnings"][0]


@pytest.mark.parametrize(
    ("right", "places"),
    [
        ("x + 1e-4/(x - 2.3)", [2.3]),
        ("x + 1e-3/(x - 2.3)^2", [2.3]),
        ("x + 1e-3/(x^2 - 4.6*x + 5.29)", [2.3]),
        ("x + 1e-3/((x - 2.3)*(x - 2.4))", [2.3, 2.4]),
        ("x + 1e-3*abs(x - 4.5)^-1.5", [4.5]),
        ("x + 1e-3*tan(x/2)", [np.pi]),
        ("x + 1e-3/(x - 6.5)", []),
        ("sin(x - 2.3)/(x - 2.3) + 2", []),
        ("1/(x - 2.3) if x > 2.9 else x", []),
    ],
)
def test_poles_of_every_kind_are_found_and_nothing_else(right, places):
    assert places_of_poles({"x": SIX, "y": SIX}, f"y = {right}")[1] == pytest.approx(places, rel=1e-4)


def test_a_pole_in_two_variables_is_found():
    x, z = np.random.default_rng(0).uniform(1, 2, (2, 50))
    assert places_of_poles({"x": x, "z": z, "y": x}, "y = x + 1e-6/(x + z - 2.5)")[1]


@pytest.mark.parametrize("options", [{}, {"bounds": {"c2": (5, 35)}}, {"start": {"c2": 15}}, {"objective": "minimax"}])
def test_a_breakpoint_is_found_between_its_two_cases(options):
    x = np.arange(1.0, 41)
    found = femsweep.fit({"x": x, "y": np.where(x < 17.5, 2 * x, 50.0)}, "y = c1*x if x < c2 else c3", **options)
    assert found.coefficients == {"c1": 2, "c2": 17.5, "c3": 50} and found.max_error < 1e-12
    assert found.account == ["Any c2 between 17 and 18 fits as well."]


@pytest.mark.parametrize(
    ("right", "truth"),
    [
        ("c1 if x < c2 else c3*x if x < c4 else c5", lambda x, z: np.select([x < 210, x < 640], [3, x / 40], 9)),
        ("c1*x^c2 if x/z <= c3 else c4*x^c5", lambda x, z: np.where(x / z <= 130, 2 * x**0.5, 900 * x**-0.3)),
        ("c1*x if x < c2*z else c1*c2*z", lambda x, z: 3 * np.minimum(x, 170 * z)),
        ("c1 + (c2 if c3 < x < c4 else 0)", lambda x, z: 1 + 2.0 * ((x > 400) & (x < 520))),
        ("c1*z if x^2 > c2^2 else c3", lambda x, z: np.where(x > 900, 4 * z, 1.0)),
        ("min(c1*x, c2) + c3*max(x - c4, 0)", lambda x, z: np.minimum(2 * x, 500) + np.maximum(x - 700, 0)),
    ],
)
def test_breakpoints_of_every_kind_fit_exactly(right, truth):
    x, z = np.random.default_rng(1).uniform([[10], [1]], [[1000], [5]], (2, 600))
    assert femsweep.fit({"x": x, "z": z, "y": truth(x, z)}, f"y = {right}").max_error < 1e-6


def test_a_step_that_cannot_be_searched_for_is_not_called_idle():
    with pytest.warns(InputWarning) as said:
        femsweep.fit({"x": SIX, "y": np.ceil(SIX / 2.5)}, "y = c1*ceil(x/c2)")
    assert "cannot search for c2" in str(said[0].message)
