"""An unused column that could change the result is named, with advice that fits it."""

import pytest

from tests.inputs.heard import checked, with_table


def said_of_panel(header, cell, **keys):
    return checked(with_table("panel", f"t,L1,{header}\n20,2000,{cell}\n", model="shell", **keys))[1]


def said_of_box(header, cell):
    return checked(with_table("box", f"h,b,t,{header}\n200,100,8,{cell}\n"))[1]


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("R1", 'k1 = "1/R1"'),
        ("R2 [m]", 'k2 = "1/R2"'),
        ("a1", 'k1 = "1/a1"'),
        ("Radius", 'k1 = "1/Radius"'),
        ("Rise", 'k1 = "8*Rise/L1^2"'),
        ("Curvature [1/m]", 'k1 = "Curvature"'),
        ("B", 'L2 = "B"'),
        ("Width [m]", 'L2 = "Width"'),
    ],
)
def test_a_panels_form_is_named_while_it_takes_its_default(header, advice):
    assert advice in said_of_panel(header, 3)
    assert said_of_panel(header, 3, fixed={"k1": 0, "k2": 0, "L2": 3000}) == ""


@pytest.mark.parametrize("header", ["Snow [kN/m2]", "Wind", "gk [kN/m2]", "LL [kPa]", "Finishes (psf)", "pressure"])
def test_a_pressure_is_told_to_be_q(header):
    assert 'as with q = "' in said_of_panel(header, 5)
    assert said_of_panel("fy [kN/m2]", 355000) == ""


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        *(("Material", grade) for grade in ("C30/37", "GL24h", "C24", "6061-T6", "EN AW-6082")),
        ("Concrete grade", "30"),
        ("Aluminium alloy", "6061"),
    ],
)
def test_another_material_is_named(header, cell):
    assert "which is steel's" in said_of_box(header, cell)


def test_a_steel_or_a_mark_is_no_other_material():
    assert said_of_box("Material,Mark,Grade", "S355,C24,C45") == ""


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        ("Axial (kN)", 'N = "Axial"'),
        ("Shear (kN)", 'V = "Shear"'),
        ("Torque (kNm)", 'Mt = "Torque"'),
        ("M3", 'Mx = "M3"'),
        ("M*", 'Mx = "M"'),
        ("F [kN]", "whichever it is"),
        ("w [kN/m]", "moments that it causes"),
    ],
)
def test_a_load_is_told_its_own_kind(header, advice):
    said = said_of_box(header, 50)
    assert advice in said and "mass" not in said


def test_numbered_axes_are_checked():
    assert "swapped" in said_of_box("I33 [cm4],I22 [cm4]", "758,2306")
    assert said_of_box("I33 [cm4],I22 [cm4]", "2306,758") == ""


def test_an_american_name_has_its_mass_in_pounds():
    text = "Shape,W,d [in],bf [in],tw [in],tf [in]\nW12X26,26,12.2,6.49,0.23,0.38\n"
    assert checked(with_table("i", text))[1] == ""
    assert "far from our mass" in checked(with_table("i", text.replace("X26", "X40")))[1]
