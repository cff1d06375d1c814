"""A fit's table is the user's own: its names and units need not be those of our models."""

import numpy as np
import pandas as pd
import pytest

import femsweep
from femsweep import InputError, InputWarning

X, Y, Z = np.random.default_rng(0).uniform(2, 9, (3, 30))
pytestmark = pytest.mark.filterwarnings("error::femsweep.InputWarning")


@pytest.fixture(params=["file", "frame"])
def table(request):
    def made(columns):
        pd.DataFrame(columns).to_csv("t.csv", index=False)
        return "t.csv" if request.param == "file" else pd.DataFrame(columns)

    return made


def test_a_condition_in_the_headers_unit_is_warned_of(table):
    beams, formula = table({"L [m]": X, "q [kN/m]": Y, "M [kNm]": Y * X**2 / 8}), "M = c1*q*L^2"
    longer = np.count_nonzero(X > 5)
    assert femsweep.fit(beams, formula, where="L > 5000").cases == longer
    assert femsweep.fit(beams, formula, where="L > 0").cases == 30
    for condition in ("L > 5", "L > 5 and q > 4"):
        with pytest.warns(InputWarning, match=f"L > 5 holds for every case.* L in mm, not m.* {longer} of 30"):
            femsweep.fit(beams, formula, where=condition)
    with pytest.raises(InputError, match=r"L < 5 holds for no case.* L in mm, not m"):
        femsweep.fit(beams, formula, where="L < 5")


@pytest.mark.parametrize("target", ["N", "E", "V"])
def test_a_unit_of_force_makes_a_modulus_name_a_load(table, target):
    loads = table({"G [kN]": X, "Q [N]": 1000 * Y, f"{target} [kN]": 1.35 * X + 1.5 * Y})
    assert femsweep.fit(loads, f"{target} = c1*G + c2*Q").coefficients == {"c1": 1.35, "c2": 1.5}


@pytest.mark.parametrize("header", ["t [s]", "P [t]", "w [plf]", "nu [m2/s]"])
def test_an_unknown_unit_is_taken_as_written_under_any_name(table, header):
    found = femsweep.fit(table({header: X, "y": 3 * X}), f"y = c1*{header.split()[0]}")
    assert found.coefficients == {"c1": 3} and header in found.account[0]


def test_no_shear_modulus_comes_from_a_load(table):
    with pytest.raises(InputError, match="no 'G'"):
        femsweep.fit(table({"E [kN]": X, "nu": 0.3 + 0 * X, "y": X}), "y = c1*G")


def test_columns_named_like_coefficients_stay_columns(table):
    punching = table({"c1 [mm]": X, "c2 [mm]": Y, "d [mm]": Z, "u [mm]": 2 * X + 2 * Y + 12 * Z})
    found = femsweep.discover(punching, "u", terms=3)[-1]
    assert found(c1_=1, c2_=10, d=100) == pytest.approx(1222) and "the column c1 is called c1_" in found.account[0]
    assert femsweep.fit(punching, "u = 2*(c1_ + c2_) + c3*d").coefficients == {"c3": 12}
    with pytest.warns(InputWarning, match="For the columns, write c1_"):
        femsweep.fit(punching, "u = c1*d")
    (found,) = femsweep.discover(table({"c1": 3 * X * Y, "c2": X, "z": Y}), "c1", using="c2,z", terms=1)
    assert found(c2_=2, z=5) == pytest.approx(30)


@pytest.mark.parametrize("digits", [17, 6])
def test_no_terms_of_round_off_follow_an_exact_formula(digits):
    moments = [float(f"{moment:.{digits}g}") for moment in Y * X**2 / 8]
    fits = femsweep.discover({"L [m]": X, "q [kN/m]": Y, "M [kNm]": moments}, "M", terms=3)
    assert [list(found.coefficients.values()) for found in fits] == [[pytest.approx(0.125, rel=1e-5)]]
