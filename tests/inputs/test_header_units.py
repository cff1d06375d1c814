"""The unit in a column's header holds wherever the column is used, and is never applied twice."""

import pytest

from tests.inputs.heard import checked, ran, with_table


def moment(header, cell, expression, **keys):
    study = with_table("box", f"h,b,t,{header}\n200,100,8,{cell}\n", actions={"Mx": expression}, **keys)
    values, said = checked(study)
    return values.get("Mx_action", values["Mx"]).item(), said


@pytest.mark.parametrize(
    ("header", "cell", "expression"),
    [
        ("M [kNm]", 12, "M"),
        ("M (kN.m)", 12, "M"),
        ("M [Nmm]", 12e6, "M"),
        ("M kNm", 8, "1.5*M"),
        ("M_kNm", 12, "M"),
        ("M_kNm", 12, "M_kNm*1e6"),
        ("M_kNm", 8, "1.5e6*M_kNm"),
        ("M_kNm", 12, "M_kNm*10^6"),
        ("M [kNm]", 12, "M_kNm*1e6"),
        ("M [kN.m]", 12, "M_kN_m*1000*1000"),
        ("q [kN/m],L [m]", "6,4", "q*L^2/8"),
        ("F_kN,L_m", "12,4", "F_kN*1000*L_m*1000/4"),
    ],
)
def test_a_moment_is_converted_once(header, cell, expression):
    assert moment(header, cell, expression) == (pytest.approx(12e6), "")


@pytest.mark.parametrize(
    ("header", "cell", "expression"),
    [("M_kNm", 8, "1.5*M_kNm"), ("M-Ed [kNm]", 12, "M_Ed"), ("F_kN,span_m", "12,4", "F_kN*span_m/4")],
)
def test_a_name_that_carries_its_unit_is_converted_on_its_way_to_the_model(header, cell, expression):
    value, said = moment(header, cell, expression)
    assert value == pytest.approx(12e6) and "is converted from" in said


def test_what_cannot_be_converted_for_sure_is_named():
    assert "not converted from kN_m" in moment("q_kN_m", 6, "q_kN_m*h^2/8")[1]
    assert "already converted" in moment("M [kNm]", 12, "M*1e6")[1]


def test_a_value_that_is_in_the_tables_own_units_is_named():
    spans = "h,b,t,L [m]\n200,100,8,5\n200,100,9,8\n"
    assert "write 6000" in checked(with_table("box", spans, where="4 > t or 6 < L"))[1]
    assert checked(with_table("box", spans, where="6000 < L"))[1] == ""
    inches = "h [in],b [in],t [in]\n8,4,0.25\n"
    assert "ksi or psi" in checked(with_table("box", inches, fixed={"E": 29000}))[1]
    assert checked(with_table("box", inches, fixed={"E": 200000}))[1] == ""
    assert "of another kind" in moment("M [kN]", 12, "M")[1]


def test_a_study_in_inches_throughout_stays_in_inches():
    text = "a_in,w_in,wall_in\n6,2,0.1\n"
    derived = {"h": "a_in", "b": "w_in", "t": "wall_in"}
    values, said = checked(with_table("channel", text, derived=derived, fixed={"E": 29000}))
    assert values["h"].item() == 6 and "not converted from in" in said
    assert checked(with_table("channel", text, derived=derived))[0]["h"].item() == 152.4


def test_an_inner_diameter_is_not_in_inches():
    derived = {"d": "d_out", "t": "(d_out - d_in)/2"}
    values, said = checked(with_table("tube", "d_out,d_in\n100,90\n", derived=derived))
    assert values["t"].item() == 5 and not said


@pytest.mark.parametrize(("header", "name"), [("w [cm]", "w"), ("w_cm", "w"), ("w_cm", "w_cm")])
def test_a_part_gets_its_keys_in_mm(header, name):
    part = {"outline": [[0, 0], [name, 0], [name, 10], [0, 10]]}
    assert ran(with_table("polygon", f"{header}\n3\n", part=[part]))[0].A.item() == pytest.approx(300)


def test_a_condition_has_a_symbol_in_mm_and_a_name_with_its_unit_as_written():
    text = "h,b,t,span [m],M [kNm]\n200,100,8,4,10\n300,100,8,7,30\n"
    for where in ("span > 5000", "M > 2e7", "M_kNm > 20"):
        assert checked(with_table("box", text, where=where))[0]["h"].tolist() == [300]


def test_a_label_keeps_the_name_that_it_had_while_its_unit_was_unknown():
    values = checked(with_table("box", "h,b,t,MRd [kNm]\n200,100,8,90\n"))[0]
    assert values["MRd_kNm"].item() == values["MRd"].item() == 90
