"""Units as offices spell them."""

import pytest

from femsweep.studies.inputs.units import conversion, is_common_unit

POUND_FORCE, INCH, FOOT = 4.4482216152605, 25.4, 304.8  # in N and mm, by definition
MOMENT, LINE_LOAD, STRESS = (1, 1), (-1, 1), (-2, 1)
SPELLINGS = [
    (["kNm", "kN.m", "kN-m", "kN m", "kN*m", "kN\u00b7m", "kN\u22c5m", "KNm", "KNM", "knm", "KN.M"], 1e6, MOMENT),
    (["Nmm", "N.mm", "N-mm", "nmm", "NMM", "mNm"], 1, MOMENT),
    (["Nm", "N.m", "kNmm", "10^3 Nmm"], 1e3, MOMENT),
    (["kNcm", "daNm"], 1e4, MOMENT),
    (["MNm", "MN.m"], 1e9, MOMENT),
    (["kN/m", "KN/m", "N/mm", "kN.m-1", "kN m\u207b\u00b9", "kN/m\u00b9", "kN/m'"], 1, LINE_LOAD),
    (["kNm/m"], 1e3, (0, 1)),
    (["kNm2", "kNm\u00b2", "kN.m^2"], 1e9, (2, 1)),
    (["kN/m2", "kN/m\u00b2", "kNm-2", "kN.m\u207b\u00b2"], 1e-3, STRESS),
    (["kip-ft", "kip.ft", "kipft", "ft-kips", "k-ft", "Kip-Ft"], 1e3 * POUND_FORCE * FOOT, MOMENT),
    (["lb-in", "lbf.in", "in-lb", "in.lbf", "lb-in."], POUND_FORCE * INCH, MOMENT),
    (["kip/ft", "klf", "k/ft"], 1e3 * POUND_FORCE / FOOT, LINE_LOAD),
    (["nm"], 1e-6, (1, 0)),
    (["in.4", "in.^4"], INCH**4, (4, 0)),
]


@pytest.mark.parametrize(("spellings", "factor", "dimension"), SPELLINGS, ids=[row[0][0] for row in SPELLINGS])
def test_each_spelling_converts_to_newtons_and_millimetres(spellings, factor, dimension):
    for unit in spellings:
        assert conversion(unit) == (pytest.approx(factor), dimension), unit


def test_a_moment_is_a_unit_without_brackets_and_a_mass_is_no_force():
    assert all(map(is_common_unit, ["kNm", "kN.m", "Nmm", "kip-ft"]))
    assert not any(map(is_common_unit, ["nm", "name", "Nom", "x-m"]))
    assert [conversion(unit) for unit in ("lb/ft", "kg/m", "lb", "kg.m")] == [None] * 4
