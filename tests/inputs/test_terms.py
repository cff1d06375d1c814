"""A column is converted only where every term leaves no doubt, and each doubt is named."""

import pytest

from tests.inputs.heard import checked, with_table
from tests.inputs.test_header_units import moment


@pytest.mark.parametrize(
    ("header", "cell", "expression", "value", "name"),
    [
        ("w_kNm,L_mm", "16,5000", "w_kNm*L_mm^2/8", 50e6, "w_kNm"),
        ("w_kNm,L", "16,5000", "w_kNm*L^2/8", 50e6, "w_kNm"),
        ("w_kNm", "4", "w_kNm*10000^2/8", 50e6, "w_kNm"),
        ("M_kNm", "40", "M_kNm+10", 50, "M_kNm"),
        ("M_kNm", "40", "max(M_kNm,50)", 50, "M_kNm"),
        ("M_kNm,extra", "40,2", "M_kNm+extra", 42, "M_kNm"),
        ("F_kN,L_m", "10,4", "F_kN*(L_m+1)", 50, "L_m"),
        ("M_kNm,N_kN,e_mm", "50,500,50", "M_kNm*1e6+N_kN*e_mm", 50.025e6, "N_kN"),
        ("F_kN,e_m", "500,0.1", "F_kN*1e3*e_m", 50e3, "e_m"),
        ("F_kN", "2", "F_kN*750", 1500, "F_kN"),
        ("M_kft", "36", "M_kft", 36, "M_kft"),
        ("MkNm", "50", "MkNm", 50, "MkNm"),
        ("M_tm", "5", "M_tm", 5, "M_tm"),
    ],
)
def test_a_doubtful_column_is_as_written_and_named(header, cell, expression, value, name):
    found, said = moment(header, cell, expression)
    assert found == pytest.approx(value)
    assert f"'{name}' reaches the model as it is written" in said


@pytest.mark.parametrize(
    ("header", "cell", "expression"),
    [
        ("M_kNm,N_kN,e_m", "25,500,0.05", "(M_kNm+N_kN*e_m)*1e6"),
        ("w_kN_m,L_m", "24,5", "w_kN_m*L_m^2/12*1e6"),
        ("w_kNm,L_m", "16,5", "w_kNm*(L_m*1000)^2/8"),
        ("p_kPa,s_m,L_mm", "4,4,5000", "p_kPa*s_m*L_mm^2/8"),
        ("F_kN", "100", "F_kN*1000*500"),
        ("M_tm", "5", "M_tm*1e7"),
        ("M [kNm]", "40", "M+10e6"),
        ("M [kNm],loss [%]", "100,50", "M*(1-loss)"),
    ],
)
def test_a_right_expression_is_left_in_silence(header, cell, expression):
    assert moment(header, cell, expression) == (pytest.approx(50e6), "")


@pytest.mark.parametrize(
    ("header", "cell", "expression", "words"),
    [
        ("M [kNm]", "40", "M+10", "write 1e+07"),
        ("w [kN/m],L [m]", "16,5", "w*(L+0.2)^2/8", "write 200"),
        ("w [kN/m],L [m]", "16,5", "w*L^2/8*1e6", "already converted"),
        ("F [kN],L [m]", "40,5", "F*L*250000", "already converted"),
        ("M [kNm],loss [%]", "50,25", "M*(1-loss/100)", "100 again"),
        ("M [kNm],loss [%]", "50,25", "M*(100-loss)*0.01", "100 again"),
    ],
)
def test_an_expression_for_the_tables_own_units_is_named(header, cell, expression, words):
    assert words in moment(header, cell, expression)[1]


def test_terms_are_followed_through_derived_values():
    derived = {"Mq": "F_kN*L_m/4", "Md": "gamma*(Mq+M_kNm)"}
    value, said = moment("F_kN,L_m,M_kNm,gamma", "8,5,10,1.5", "Md", derived=derived)
    assert value == pytest.approx(30e6) and "not converted" not in said
    values, said = checked(with_table("box", "h,b,t0_cm\n200,100,1\n", derived={"t": "t0_cm-0.2"}))
    assert values["t"].item() == 0.8 and "not converted from cm" in said


def test_a_column_is_a_parameter_although_an_expression_uses_its_whole_name():
    for radius in ("2*t_in", "2*t_in*25.4"):
        values, said = checked(with_table("box", "h_in,b_in,t_in\n8,4,0.5\n", derived={"r": radius}))
        assert "could both be" not in said
        assert (values["t"].item(), values["r"].item()) == (12.7, 25.4)
    study = with_table("i", "h_in,b_in,t_in,tf_in\n8,4,0.3,0.5\n", derived={"r": "tf_in"})
    assert 'add tf = "tf_in"' in checked(study)[1]
